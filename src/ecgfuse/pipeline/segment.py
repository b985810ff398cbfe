"""Cut the denoised traces into labelled segments."""

from pathlib import Path
from typing import Any

import pandas as pd

from ecgfuse.errors import EcgfuseError, Remedy, say
from ecgfuse.signal.segment import Beats, Segmenter, Window
from ecgfuse.store import create_store, read_attributes, read_table, write_table
from ecgfuse.study.cutting import plan_segments, write_signals
from ecgfuse.study.paths import Study
from ecgfuse.study.segments import write_beats
from ecgfuse.study.traces import PLACE, copy_blocks
from ecgfuse.tables import write_csv
from ecgfuse.tasks import split_label


def run(study: Study) -> None:
    summary, skipped = segment(study.params.segment, study.denoised, study.segments, beats=True)
    write_csv(study.metrics / "excluded.csv", read_table(study.segments, "excluded"))
    note = f"; skipped {skipped:,} leads (see metrics/excluded.csv)" if skipped else ""
    say(f"segment: {summary}{note}")


def segment(
    segmenter: Segmenter, source: Path, target: Path, beats: bool = False
) -> tuple[str, int]:
    """Write the store `target`. Return a summary, and the number of leads that gave no segment.

    With `beats`, the R waves of windows are stored too, so that no view has to find them.
    """
    attributes, traces = read_attributes(source), read_table(source, "traces")
    if attributes.get("pictures"):
        _keep_pictures(source, target, traces)
        return f"{len(traces):,} pictures, each one segment", 0
    marks = read_table(source, "beats")
    if len(marks) and not isinstance(segmenter, Beats):
        raise EcgfuseError(
            "this task labels single beats, so windows would have no label. "
            "Set segment.kind to beats."
        )
    rate_hz = float(traces["rate_hz"].iloc[0])
    plan, skipped = plan_segments(segmenter, source, rate_hz, traces, marks[marks["label"] != ""])
    if plan.empty:
        name, reason = skipped.iloc[0]
        raise EcgfuseError(
            f"no recording gives a segment ({name}: {reason}).",
            remedy=Remedy("lead", "Check {setting}, and the length of a segment."),
        )
    origin = traces.loc[plan["trace"]].reset_index(drop=True)
    segments = _carried(origin).assign(label=plan["label"], start_s=plan["offset"] / rate_hz)
    attributes |= {
        "classes": _classes(attributes, segments),
        "rate_hz": rate_hz,
        "samples": segmenter.samples(rate_hz),
    }
    excluded = pd.concat([read_table(source, "excluded"), skipped], ignore_index=True)
    with create_store(target, **attributes) as draft:
        write_table(draft, "segments", segments)
        write_table(draft, "excluded", excluded)
        write_signals(segmenter, source, draft, rate_hz, origin[PLACE].join(plan["offset"]))
        if beats and isinstance(segmenter, Window):
            write_beats(draft, segmenter.shared_beats)
    recordings = segments["recording"].nunique()
    return f"{len(segments):,} segments of {recordings:,} recordings", len(skipped)


def _keep_pictures(source: Path, target: Path, traces: pd.DataFrame) -> None:
    """The pictures are copied, because the render stage depends on this store alone."""
    with create_store(target, **read_attributes(source)) as draft:
        write_table(draft, "segments", _carried(traces).assign(start_s=0.0))
        write_table(draft, "excluded", read_table(source, "excluded"))
        write_table(draft, "places", traces[PLACE])
        copy_blocks(source, draft, traces)


def _carried(traces: pd.DataFrame) -> pd.DataFrame:
    return traces.drop(columns=["rate_hz", *PLACE])


def _classes(attributes: dict[str, Any], segments: pd.DataFrame) -> list[str]:
    """Every finding of a multi-label task, or else the classes that some segment may belong to."""
    known = attributes.get("classes", [])
    if attributes.get("multilabel"):
        return [*known]
    classes: set[str] = set()
    for label in segments["label"].unique():
        partly_known = label.startswith("?") and label not in known
        classes.update(split_label(label)[1] if partly_known else [label])
    return sorted(classes)
