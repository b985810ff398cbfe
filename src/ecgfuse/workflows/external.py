"""Score a saved model on another database, outside any study."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.datasets import DATABASES, DatasetOptions
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.assign_roles import group_patients
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.evaluation.predictions import pool, predictions_table
from ecgfuse.evaluation.scoring import Unit
from ecgfuse.evaluation.summary import database_warnings, pick, spread, summarize
from ecgfuse.inference.leads import ANY_LEAD, LeadGroups
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.saved import ModelCard
from ecgfuse.parallel import map_shards
from ecgfuse.store import read_table
from ecgfuse.study.segment_views import render_stored
from ecgfuse.workflows.external_data import Prepared, prepare

_TASK_SEGMENTS = 96
_MOST_LISTED = 12

# Databases that share a folder hold the same people, and so do these two publishers' copies.
_SAME_PEOPLE = {"chapman-figshare": "chapman"}


def score_on(
    predictor: Predictor, options: DatasetOptions, fold: int | None = None
) -> dict[str, Any]:
    """The keys of a study's `metrics/test.json`, then what was scored and what was left out."""
    card, folds = predictor.card, predictor.fold_numbers(fold)
    with TemporaryDirectory(prefix="ecgfuse-evaluate-") as folder:
        data = prepare(card, options, Path(folder))
        table, ambiguous = _translated(data)
        lead = pd.Index(options.leads).get_indexer(table["lead"]).clip(min=0)
        probabilities = _probabilities(predictor, folds, data.segments, table, lead)
    table["group"] = group_patients(table)
    unit: Unit = "segment" if options.labels_beats else card.unit
    doubt = _why_patients_may_be_known(card, options.name)
    scores, counts = _scores(predictor, folds, table, probabilities, unit)
    return {
        **scores,
        # A model keeps no list of its patients, so an overlap cannot be counted.
        "leaked_patients": None if doubt else 0,
        "simulated": options.name == "simulated",
        "dataset": options.name,
        "task": options.task_name,
        "unit": unit,
        **counts,
        "other_classes": data.other_classes,
        "excluded": data.excluded + ambiguous,
        "warnings": [*filter(None, [doubt]), *_cautions(card, options, data, table)],
    }


def _translated(data: Prepared) -> tuple[pd.DataFrame, list[dict[str, str]]]:
    """The segments that can be scored, with the model's labels, and the recordings that cannot."""
    table = read_table(data.segments, "segments")
    labels = table["label"].map({text: data.match.translate(text) for text in set(table["label"])})
    reason = "its findings do not give exactly one of the model's classes"
    if labels.isna().all():
        raise EcgfuseError(
            f"no recording can be scored: for each, {reason}. Choose another --task."
        )
    lost = table["recording"][labels.isna()].unique()
    kept = table.assign(label=labels, row=table.index)[labels.notna()].reset_index(drop=True)
    return kept, [{"recording": name, "reason": reason} for name in lost]


def _probabilities(
    predictor: Predictor, folds: Sequence[int], segments: Path, table: pd.DataFrame, lead: Indices
) -> Floats:
    """Uncalibrated, `(folds, segments, classes)`. A task has all the leads of its windows."""
    window = table.groupby(["recording", "start_s"], sort=False).ngroup().to_numpy()
    groups = predictor.group(lead, window)
    batches = groups.batches(_TASK_SEGMENTS)
    tasks = [(table["row"].to_numpy()[rows], groups[rows]) for rows in batches]
    work = partial(_classify, predictor.folder, folds, segments)
    result = np.empty((len(folds), len(table), len(predictor.card.classes)))
    for found, rows in zip(map_shards(work, tasks, "Classifying"), batches, strict=True):
        result[:, rows] = found
    _predictor.cache_clear()
    return result


def _classify(
    model: Path, folds: Sequence[int], segments: Path, task: tuple[Indices, LeadGroups]
) -> Floats:
    (rows, groups), predictor = task, _predictor(model, segments)
    return predictor.classify_views(render_stored(predictor, segments, rows, groups), groups, folds)


@lru_cache(maxsize=1)
def _predictor(model: Path, run: Path) -> Predictor:
    """`run` is in the key because a cluster's worker outlives a run, and the model may change."""
    return Predictor(model, threads=1)


def _scores(
    predictor: Predictor,
    folds: Sequence[int],
    table: pd.DataFrame,
    probabilities: Floats,
    unit: Unit,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of the folds' mean, as `predict` takes it. `fold_std` is over their models taken singly."""
    task = predictor.card.task_kind
    by_fold = [pool(table, np.arange(len(table)), each, unit) for each in probabilities]
    units, pooled = by_fold[0][0], np.array([each for _, each in by_fold])
    calibrations = [predictor.folds[fold].calibration for fold in folds]
    mean, rule = predictor.answer(pooled, folds).probabilities, calibrations[0].median(calibrations)
    predictions = predictions_table(units, mean, task, 0, rule)
    # The commonest class of these data is the best that any constant answer could do.
    shares = (task.targets(units["label"]) != 0).mean(axis=0)
    summary = summarize(predictions, task, 0, {"majority": np.tile(shares, (len(units), 1))})
    scores = dict.fromkeys(task.headline) | summary.metrics
    if len(folds) > 1:
        singly = [
            Outcomes.of(predictions_table(units, own.apply(each), task, 0, own), task)
            for own, each in zip(calibrations, pooled, strict=True)
        ]
        scores["fold_std"] = spread([each.scores for each in singly], singly[0].compared)
    return scores, pick(summary.details, ("confusion", "partly_known", "counts"))


def _why_patients_may_be_known(card: ModelCard, name: str) -> str | None:
    """A warning, or None if the training database is known to share no patients with this one."""
    consequence = "so it may have seen these patients and score higher than on new ones."
    trained = set(card.dataset.split("+"))
    if "custom" in (*trained, name) or not trained <= set(DATABASES):
        return (
            f"Nothing tells whether the model's training data ({card.dataset}) holds any of these "
            "patients. If it does, the scores are too high."
        )
    if name in trained:
        return f"The model was trained on {name}, {consequence}"
    if any(_people(each) & _people(name) for each in trained):
        return f"The model was trained on {card.dataset}, which overlaps {name}, {consequence}"
    return None


def _people(name: str) -> set[str]:
    return {_SAME_PEOPLE.get(folder, folder) for folder in DATABASES[name].folders}


def _cautions(
    card: ModelCard, options: DatasetOptions, data: Prepared, table: pd.DataFrame
) -> Iterator[str]:
    if card.simulated:
        yield "The model was trained on simulated data."
    for used, own in zip(options.leads, card.leads, strict=True):
        if own not in (used, ANY_LEAD) and not card.pictures:
            yield f"Lead {used} stands in for {own}, on which the model was trained."
    if assumed := "; ".join(data.match.assumptions()):
        yield f"These labels count as the model's classes: {assumed}."
    if data.other_classes:
        listed = [f"{label} ({n:,})" for label, n in data.other_classes.items()]
        counts = ", ".join(listed[:_MOST_LISTED]) + " and more" * (len(listed) > _MOST_LISTED)
        yield f"Labels that the model lacks are not scored: {counts}."
    present = (card.task_kind.targets(set(table["label"])) == 1).any(axis=0)
    absent = [
        c for c, has in zip(card.classes, present, strict=True) if not has and c != UNREADABLE
    ]
    if absent:
        yield (
            f"The data has no {', '.join(absent)}. The means are over the other classes"
            + (
                ", but macro F1 counts an absent class as 0 if it is predicted"
                * (not card.multilabel)
            )
            + "."
        )
    yield from data.warnings
    yield from database_warnings(table)
