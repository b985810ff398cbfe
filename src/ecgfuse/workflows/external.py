"""Score a saved model on another database, outside any study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices, batches_of
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.datasets import DatasetOptions
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.assign_roles import group_patients
from ecgfuse.evaluation.overlap import describe_overlap
from ecgfuse.evaluation.predictions import outcomes_of, tabulate
from ecgfuse.evaluation.scoring import Unit
from ecgfuse.evaluation.summary import database_warnings, pick, spread, summarize
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.saved import ModelCard
from ecgfuse.progress import progress
from ecgfuse.workflows.external_data import Prepared, prepare

_TASK_WINDOWS = 96
_MOST_LISTED = 12


def score_on(
    predictor: Predictor, options: DatasetOptions, fold: int | None = None
) -> dict[str, Any]:
    """Return the keys of a study's `metrics/test.json`, then what was scored and left out."""
    card, folds = predictor.card, predictor.fold_numbers(fold)
    with TemporaryDirectory(prefix="ecgfuse-evaluate-") as folder:
        data = prepare(card, options, Path(folder))
        cohort, segments, ambiguous = _translated(data)
        outputs = _outputs(predictor, folds, cohort, options.leads, segments)
    unit: Unit = "segment" if options.labels_beats else card.unit
    overlap = describe_overlap(card.dataset, options.name)
    scores, counts = _scores(predictor, folds, cohort, segments, outputs, unit)
    return {
        **scores,
        # A model keeps no list of its patients, so an overlap cannot be counted.
        "leaked_patients": None if overlap else 0,
        "simulated": options.name == "simulated",
        "dataset": options.name,
        "task": options.task_name,
        "unit": unit,
        **counts,
        "other_classes": data.other_classes,
        "excluded": data.excluded + ambiguous,
        "warnings": [*filter(None, [overlap]), *_cautions(card, options, data, cohort, segments)],
    }


def _translated(data: Prepared) -> tuple[Cohort, Indices, list[dict[str, str]]]:
    """Return the cohort with the model's targets, the segments that can be scored, and the
    recordings that cannot."""
    targets, usable = data.match.translate(data.cohort.task.classes, data.cohort.targets)
    reason = "its findings do not give exactly one of the model's classes"
    if not usable.any():
        raise EcgfuseError(
            f"no recording can be scored: for each, {reason}. Choose another --task."
        )
    cohort = replace(data.cohort, task=data.match.task, targets=targets)
    lost = cohort.table["recording"][~usable].unique()
    return cohort, np.flatnonzero(usable), [{"recording": name, "reason": reason} for name in lost]


def _outputs(
    predictor: Predictor,
    folds: Sequence[int],
    cohort: Cohort,
    leads: Sequence[str],
    wanted: Indices,
) -> Floats:
    """Return the uncalibrated outputs `(folds, wanted segments, classes)`."""
    card = predictor.card
    # A lead that no recording has is missing from the cohort, but keeps its place in the model.
    segments = np.full((len(cohort.segments), len(card.leads)), -1)
    segments[:, pd.Index(leads).get_indexer(cohort.leads).clip(min=0)] = cohort.segments
    segments[~np.isin(segments, wanted)] = -1
    segments = segments[segments.max(axis=1) >= 0]
    batches = [segments[rows] for rows in batches_of(len(segments), _TASK_WINDOWS)]

    def run(batch: Indices) -> Floats:
        return predictor.outputs(cohort.windows(batch, card.covariates), folds)

    found = np.concatenate([*progress(map(run, batches), "Predicting", len(batches))], axis=1)
    return found[:, np.argsort(segments[segments >= 0])]


def _scores(
    predictor: Predictor,
    folds: Sequence[int],
    cohort: Cohort,
    segments: Indices,
    outputs: Floats,
    unit: Unit,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Score the average of the fold models, which is what `predict` uses.

    `fold_std` is the spread of those models when each is scored alone.
    """
    task, groups = cohort.task, group_patients(cohort.table)
    rules = [predictor.folds[fold].calibration for fold in folds]
    predictions = tabulate(cohort, task, segments, outputs, rules, unit, groups=groups)
    # The mean target of these data is the best that any constant answer could do.
    targets = cohort.targets[predictions["segment"]]
    constant = np.tile(np.nan_to_num(targets, nan=1).mean(axis=0), (len(targets), 1))
    summary = summarize(predictions, task, 0, {task.constant: constant})
    scores = dict.fromkeys(task.headline) | summary.metrics
    if len(folds) > 1:
        singly = [
            outcomes_of(tabulate(cohort, task, segments, [each], [rule], unit), task).scores
            for each, rule in zip(outputs, rules, strict=True)
        ]
        scores["fold_std"] = spread(singly, task.compared)
    return scores, pick(summary.details, ("confusion", "partly_known", "counts"))


def _cautions(
    card: ModelCard, options: DatasetOptions, data: Prepared, cohort: Cohort, segments: Indices
) -> Iterator[str]:
    if card.simulated:
        yield "The model was trained on simulated data."
    for used, own in zip(options.leads, card.leads, strict=True):
        if own not in (used, ANY_LEAD) and card.kind.has_signal:
            yield f"Lead {used} stands in for {own}, on which the model was trained."
    if assumed := "; ".join(data.match.assumptions()):
        yield f"These labels count as the model's classes: {assumed}."
    if data.other_classes:
        listed = [f"{label} ({n:,})" for label, n in data.other_classes.items()]
        counts = ", ".join(listed[:_MOST_LISTED]) + " and more" * (len(listed) > _MOST_LISTED)
        yield f"Labels that the model lacks are not scored: {counts}."
    present = (cohort.targets[segments] == 1).any(axis=0) | cohort.task.numeric
    absent = [name for name in compress(card.classes, ~present) if name != UNREADABLE]
    if absent:
        note = (
            ""
            if card.multilabel
            else ", but macro F1 counts an absent class as 0 if it is predicted"
        )
        yield f"The data has no {', '.join(absent)}. The means are over the other classes{note}."
    yield from data.warnings
    databases = cohort.table["database"].iloc[segments]
    yield from database_warnings(databases, cohort.targets[segments], cohort.task)
