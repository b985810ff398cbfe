"""Run one study split by segment and by patient, to measure what sharing patients adds."""

import filecmp
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.bootstrap import differences, intervals
from ecgfuse.evaluation.metrics import rounded
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.evaluation.predictions import pool, predictions_table
from ecgfuse.evaluation.scoring import EvaluateOptions
from ecgfuse.evaluation.splits import leaked_patients, read_split
from ecgfuse.evaluation.summary import database_warnings, pick
from ecgfuse.pipeline import (
    denoise,
    download,
    encoders,
    features,
    fingerprint,
    ingest,
    render,
    segment,
    split,
    train,
)
from ecgfuse.store import read_attributes, read_table
from ecgfuse.study.features import held_out
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex

_NO_GAP = (
    "Every patient has one segment, so a split by segment is a split by patient and there can be "
    "no gap. A gap needs several windows, beats, leads or recordings of a patient."
)


@dataclass(frozen=True)
class _Side(Study):
    """A study in a temporary folder that reads some outputs, by their stage's name, elsewhere."""

    borrowed: dict[str, Path] = field(default_factory=dict)

    @property
    def segments(self) -> Path:
        return self.borrowed.get("segment", super().segments)

    @property
    def encoders(self) -> Path:
        return self.borrowed.get("encoders", super().encoders)

    def view(self, name: str) -> Path:
        return self.borrowed.get(f"render@{name}", super().view(name))

    def features(self, name: str) -> Path:
        return self.borrowed.get(f"features@{name}", super().features(name))


def audit(study: Study, unchanged: Collection[str]) -> dict[str, Any]:
    """The scores per segment on each side, and the `gap`: by segment minus by patient.

    `unchanged` names the stages whose own inputs, parameters and outputs are as they were when
    they last ran. Nothing in `study` is written.
    """
    if study.params.fusion.leads == "joint":
        raise EcgfuseError(
            "params.yaml: fusion.leads is joint, which needs a recording's leads on one side, so "
            "this study cannot be split by segment. Audit one with fusion.leads shared and views "
            "of one lead, or compare split.by recording with patient."
        )
    with TemporaryDirectory(prefix="ecgfuse-audit-") as folder:
        work = Study(study.params, Path(folder), study.home)
        current = _with_current_code(study, work, unchanged)
        borrowed = _share_segments(study, work, current)
        sides = {by: _split_by(by, work, borrowed) for by in ("segment", "patient")}
        _share_views(study, work, current, sides["patient"])
        segments = read_table(borrowed["segment"], "segments")
        attributes = read_attributes(borrowed["segment"])
        task = SegmentIndex.read(borrowed["segment"]).task
        groups = read_split(sides["patient"].split).groups
        segments["group"], no_gap = groups, groups.max() + 1 == len(segments)
        tables = {"patient": _predictions(study, sides["patient"], current, segments)}
        if no_gap:
            tables["segment"] = tables["patient"]
        else:
            tables["segment"] = _predictions(study, sides["segment"], current, segments)
        leaked = {by: leaked_patients(read_split(side.split)) for by, side in sides.items()}
    outcomes = {by: Outcomes.of(tables[by], task) for by in sides}
    seed, paired = (
        study.params.seed,
        tables["segment"]["segment"].equals(tables["patient"]["segment"]),
    )
    scores = {by: _scores(outcomes[by], seed) | {"leaked_patients": leaked[by]} for by in sides}
    return {
        **scores,
        "gap": _gap(outcomes["segment"], outcomes["patient"], paired, seed),
        "simulated": bool(attributes["simulated"]),
        "warnings": [_NO_GAP] * int(no_gap) + database_warnings(segments),
    }


def _with_current_code(study: Study, work: Study, unchanged: Collection[str]) -> set[str]:
    """The stages among `unchanged` whose code and outside files have not changed either."""
    if not unchanged:
        return set()
    fingerprint.run(work)
    files = {name: f"fingerprints/{name.partition('@')[0]}.json" for name in unchanged}
    return {name for name, file in files.items() if _same(study.data / file, work.data / file)}


def _share_segments(study: Study, work: Study, current: set[str]) -> dict[str, Path]:
    if {"download", "ingest", "denoise", "segment"} <= current:
        say("audit: reusing the study's segments")
        return {"segment": study.segments}
    # The other outputs were made from segments that are out of date.
    current.clear()
    for stage in (download, ingest, denoise, segment):
        stage.run(work)
    return {"segment": work.segments}


def _split_by(by: str, work: Study, borrowed: dict[str, Path]) -> _Side:
    params = work.params
    changes = {
        "split": params.split.model_copy(update={"by": by}),
        "evaluate": EvaluateOptions(unit="segment"),
    }
    side = _Side(params.model_copy(update=changes), work.folder / by, work.home, borrowed)
    split.write_split(side)
    return side


def _share_views(study: Study, work: Study, current: set[str], side: _Side) -> None:
    """Put each view, and with frozen encoders its features, in the `borrowed` of both sides."""
    params, borrowed = study.params, side.borrowed
    maker = replace(side, folder=work.folder)
    if params.frozen:
        encoders.run(maker)
        borrowed["encoders"] = maker.encoders
    for view in params.views:
        rendered, encoded = f"render@{view}", f"features@{view}"
        if rendered in current:
            say(f"audit: reusing the study's view {view}")
        else:
            render.run(maker, view)
        borrowed[rendered] = (study if rendered in current else maker).view(view)
        if not params.frozen:
            continue
        # The encoders stage goes out of date with any change of split, though frozen weights do
        # not, so those are compared instead.
        weights = (maker.encoders / view).iterdir()
        if {rendered, encoded} <= current and all(
            _same(file, study.encoders / view / file.name) for file in weights
        ):
            say(f"audit: reusing the study's features of {view}")
            borrowed[encoded] = study.features(view)
        else:
            features.run(maker, view)
            borrowed[encoded] = maker.features(view)


def _predictions(
    study: Study, side: _Side, current: set[str], segments: pd.DataFrame
) -> pd.DataFrame:
    say(f"audit: fitting the split by {side.params.split.by}")
    if not side.params.frozen:
        side = _with_trained_encoders(study, side, current)
    train.run(side)
    task, tables = SegmentIndex.read(side.segments).task, []
    for fold, rows, probabilities, calibration in held_out(side):
        units, pooled = pool(segments, rows, probabilities, "segment")
        tables.append(predictions_table(units, calibration.apply(pooled), task, fold, calibration))
    return pd.concat(tables).sort_values("segment", ignore_index=True)


def _with_trained_encoders(study: Study, side: _Side, current: set[str]) -> _Side:
    views = side.params.views
    made = {"encoders": study.encoders} | {f"features@{v}": study.features(v) for v in views}
    if {*made, *(f"render@{v}" for v in views)} <= current and _same(study.split, side.split):
        say("audit: reusing the study's trained encoders, which have this split")
        return replace(side, borrowed=side.borrowed | made)
    # Training keeps checkpoints under `home` and deletes them when done, so the audit has another
    # home, to spare those of an interrupted run. Weights then need their full paths.
    located = {
        name: encoder.model_copy(update={"weights": str(file)})
        if (file := encoder.starting_file(study.home))
        else encoder
        for name, encoder in side.params.encoders.items()
    }
    params = side.params.model_copy(update={"encoders": located})
    side = replace(side, params=params, home=side.folder)
    encoders.run(side)
    for view in views:
        features.run(side, view)
    return side


def _scores(outcomes: Outcomes, seed: int) -> dict[str, Any]:
    return {
        **pick(outcomes.scores, (*outcomes.compared, "patients", "units", "per_class")),
        "interval": pick(intervals(outcomes, seed), outcomes.compared),
    }


def _gap(leaky: Outcomes, honest: Outcomes, paired: bool, seed: int) -> dict[str, Any]:
    """A paired `interval` needs both sides to test the same segments, as with k folds."""
    keys = [key for key in leaky.compared if key in leaky.scores and key in honest.scores]
    gap: dict[str, Any] = rounded({k: leaky.scores[k] - honest.scores[k] for k in keys})
    if paired:
        (found,) = differences(leaky, [honest], keys, seed)
        gap["interval"] = {key: pick(each, ("low", "high")) for key, each in found.items()}
    return gap


def _same(first: Path, second: Path) -> bool:
    return first.is_file() and second.is_file() and filecmp.cmp(first, second, shallow=False)
