"""Cut the denoised traces into labelled segments.

A first pass finds where segments start. That fixes every segment's row, so in the second pass
each shard of the array has one writer.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.parallel import map_shards
from ecgfuse.signal.segment import FLAT_MV, Beats, Segmenter
from ecgfuse.store import (
    create_rows,
    create_store,
    open_array,
    read_attributes,
    read_table,
    shards_of,
    write_table,
)
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import PLACE, copy_blocks, read_block
from ecgfuse.tables import write_csv
from ecgfuse.tasks import split_label

Choice = tuple[Indices, Sequence[str]]
"""The starts of a lead's segments, and their labels."""


def run(study: Study) -> None:
    attributes = read_attributes(study.denoised)
    make = _keep_pictures if attributes.get("pictures") else _cut_signals
    summary = make(study, attributes)
    write_csv(study.metrics / "excluded.csv", read_table(study.segments, "excluded"))
    say(f"segment: {summary}")


def _keep_pictures(study: Study, attributes: dict[str, Any]) -> str:
    """The pictures are copied, because the render stage depends on this store alone."""
    traces = read_table(study.denoised, "traces")
    with create_store(study.segments, **attributes) as draft:
        write_table(draft, "segments", _carried(traces).assign(start_s=0.0))
        write_table(draft, "excluded", read_table(study.denoised, "excluded"))
        write_table(draft, "places", traces[PLACE])
        copy_blocks(study.denoised, draft, traces)
    return f"{len(traces):,} pictures, each one segment"


def _cut_signals(study: Study, attributes: dict[str, Any]) -> str:
    segmenter, source = study.params.segment, study.denoised
    traces, marks = read_table(source, "traces"), read_table(source, "beats")
    if len(marks) and not isinstance(segmenter, Beats):
        raise EcgfuseError(
            "params.yaml: this task labels single beats, so windows would have no label. "
            "Set segment.kind to beats."
        )
    marks = marks[marks["label"] != ""]  # the other beats are listed for their times
    rate_hz = float(traces["rate_hz"].iloc[0])
    plan, skipped = _plan(segmenter, source, rate_hz, traces, marks)
    excluded = pd.concat([read_table(source, "excluded"), skipped], ignore_index=True)
    if plan.empty:
        name, reason = skipped.iloc[0]
        raise EcgfuseError(
            f"no recording gives a segment ({name}: {reason}). "
            "Check dataset.leads and the segment section of params.yaml."
        )
    origin = traces.loc[plan["trace"]].reset_index(drop=True)
    segments = _carried(origin).assign(label=plan["label"], start_s=plan["offset"] / rate_hz)
    attributes = attributes | {"classes": _classes(attributes, segments), "rate_hz": rate_hz}
    with create_store(study.segments, **attributes) as draft:
        write_table(draft, "segments", segments)
        write_table(draft, "excluded", excluded)
        _write_signals(segmenter, source, draft, rate_hz, origin[PLACE].join(plan["offset"]))
    note = f"; skipped {len(skipped):,} leads (see metrics/excluded.csv)" if len(skipped) else ""
    recordings = segments["recording"].nunique()
    return f"{len(segments):,} segments of {recordings:,} recordings{note}"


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


def _plan(
    segmenter: Segmenter, source: Path, rate_hz: float, traces: pd.DataFrame, marks: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per segment (`trace`, `offset`, `label`), and a row per lead that gives none."""
    tasks = [
        (rows, marks[marks["recording"].isin(rows["recording"])] if len(marks) else None)
        for _, rows in traces[["recording", "lead", "label", *PLACE]].groupby("block")
    ]
    work = partial(_plan_block, segmenter, source, rate_hz)
    plans, skips = zip(*map_shards(work, tasks, "Finding segments", threads=True), strict=True)
    skipped = [row for rows in skips for row in rows]
    return pd.concat(plans, ignore_index=True), pd.DataFrame(
        skipped, columns=["recording", "reason"], dtype=object
    )


def _plan_block(
    segmenter: Segmenter,
    source: Path,
    rate_hz: float,
    task: tuple[pd.DataFrame, pd.DataFrame | None],
) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    rows, marks = task
    planned: list[tuple[int, int, str]] = []
    skipped = []
    block = zip(rows.itertuples(), read_block(source, rows), strict=True)
    for recording, members in groupby(block, lambda member: member[0].recording):
        traces, leads = zip(*members, strict=True)
        label = traces[0].label
        if isinstance(segmenter, Beats):
            own = None if marks is None else marks[marks["recording"] == recording]
            choices = [_choose_beats(segmenter, lead, rate_hz, label, own) for lead in leads]
        else:
            choices = _choose_windows(segmenter, leads, rate_hz, label)
        for trace, lead, (starts, labels) in zip(traces, leads, choices, strict=True):
            planned += [(trace.Index, *each) for each in zip(starts.tolist(), labels, strict=True)]
            if len(starts) == 0:
                reason = _why_none(segmenter, lead, rate_hz, marked=marks is not None)
                skipped.append((recording, f"lead {trace.lead} {reason}"))
    plan = pd.DataFrame(planned, columns=["trace", "offset", "label"])
    return plan.astype({"trace": np.int64, "offset": np.int64}), skipped


def _choose_windows(
    segmenter: Segmenter, leads: Sequence[Floats], rate_hz: float, label: str
) -> list[Choice]:
    """`limit` counts times, not each lead's own windows, so that the leads stay in step."""
    grids = [segmenter.candidates(lead, rate_hz) for lead in leads]
    usable = [
        grid[segmenter.usable(lead, grid, rate_hz)] for lead, grid in zip(leads, grids, strict=True)
    ]
    times = np.unique(np.concatenate(usable))[: segmenter.limit]
    kept = [starts[np.isin(starts, times)] for starts in usable]
    return [(starts, [label] * len(starts)) for starts in kept]


def _choose_beats(
    segmenter: Beats, lead: Floats, rate_hz: float, label: str, marks: pd.DataFrame | None
) -> Choice:
    if marks is None:
        starts = segmenter.candidates(lead, rate_hz)
        labels = np.full(len(starts), label, object)
    else:
        peaks = np.rint(marks["time_s"].to_numpy() * rate_hz).astype(np.int64)
        starts, labels = peaks - segmenter.before(rate_hz), marks["label"].to_numpy()
    kept = segmenter.usable(lead, starts, rate_hz)
    if segmenter.limit and len(kept) > segmenter.limit:
        # The middle beat of each of `limit` equal parts.
        kept = kept[(2 * np.arange(segmenter.limit) + 1) * len(kept) // (2 * segmenter.limit)]
    return starts[kept], labels[kept].tolist()


def _why_none(segmenter: Segmenter, lead: Floats, rate_hz: float, marked: bool) -> str:
    present, samples = lead[np.isfinite(lead)], segmenter.samples(rate_hz)
    if len(present) == 0:
        return "has only missing samples"
    if len(lead) < samples:
        return f"is too short: {len(lead) / rate_hz:g} s, and a segment is {samples / rate_hz:g} s"
    if np.ptp(present) < FLAT_MV:
        return "is flat"
    if isinstance(segmenter, Beats):
        return f"has no {'labelled ' if marked else ''}beats to cut"
    return f"{'has a gap or is flat' if len(present) < len(lead) else 'is flat'} in every window"


def _write_signals(
    segmenter: Segmenter, source: Path, target: Path, rate_hz: float, places: pd.DataFrame
) -> None:
    array = create_rows(target, "signals", (len(places), segmenter.samples(rate_hz)), np.float32)
    # A task takes the shards that start in one block, which it then reads only once.
    blocks = places["block"].to_numpy()
    tasks = [
        [places.iloc[shard] for shard in shards]
        for _, shards in groupby(shards_of(array), lambda shard: blocks[shard.start])
    ]
    work = partial(_write_shards, segmenter, source, target, rate_hz)
    for _ in map_shards(work, tasks, "Cutting segments", threads=True):
        pass


def _write_shards(
    segmenter: Segmenter, source: Path, target: Path, rate_hz: float, shards: list[pd.DataFrame]
) -> None:
    array = open_array(target, "signals", "r+")
    traces = pd.concat(shards)[PLACE].drop_duplicates()
    held, leads = None, {}
    for shard in shards:
        pieces = []
        for (block, start), rows in shard.groupby(["block", "start"], sort=False)["offset"]:
            if block != held:
                wanted = traces[traces["block"] == block]
                leads = dict(zip(wanted["start"], read_block(source, wanted), strict=True))
                held = block
            pieces.append(segmenter.take(leads[start], rows.to_numpy(), rate_hz))
        array[shard.index[0] : shard.index[-1] + 1] = np.concatenate(pieces)
