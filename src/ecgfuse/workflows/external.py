"""Score a saved model on another database, outside any study."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
from ecgfuse.evaluation.predictions import outcomes_of, tabulate, without_personal_details
from ecgfuse.evaluation.scoring import Unit
from ecgfuse.evaluation.subgroups import subgroups_of
from ecgfuse.evaluation.summary import Summary, database_warnings, pick, spread, summarize
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.saved import ModelCard
from ecgfuse.progress import progress
from ecgfuse.report.examples import Example, read_examples, worst_mistakes
from ecgfuse.report.results import Results
from ecgfuse.report.study_page import report_page
from ecgfuse.tables import format_csv
from ecgfuse.workflows.external_data import Prepared, prepare

_TASK_WINDOWS = 96
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`scores` has the keys of a study's `metrics/test.json`, then what was scored and left out."""

    scores: dict[str, Any]
    predictions: pd.DataFrame
    results: Results
    mistakes: Sequence[Example]

    def files(self) -> dict[str, str]:
        """Return the content of each file that `ecgfuse evaluate --out` writes."""
        tables = {
            "predictions": without_personal_details(self.predictions),
            "excluded": self.results.excluded,
            **{f"plots/{name}": rows for name, rows in self.results.plots.items() if len(rows)},
        }
        return {
            "report.html": report_page(self.results, self.mistakes),
            "test.json": json.dumps(self.scores, indent=2, ensure_ascii=False) + "\n",
            "details.json": json.dumps(self.results.details, indent=2, ensure_ascii=False) + "\n",
            **{f"{name}.csv": format_csv(table) for name, table in tables.items()},
        }


def score_on(
    predictor: Predictor,
    options: DatasetOptions,
    fold: int | None = None,
    subgroups: Sequence[str] = (),
) -> Evaluation:
    """Score the average of the fold models, which is what `predict` uses, or one `fold`."""
    card, folds = predictor.card, predictor.fold_numbers(fold)
    rules = [predictor.folds[number].calibration for number in folds]
    unit: Unit = "segment" if options.labels_beats else card.unit
    with TemporaryDirectory(prefix="ecgfuse-evaluate-") as folder:
        data = prepare(card, options, Path(folder))
        cohort, segments, ambiguous = _translated(data)
        for column in subgroups:
            cohort.column(column)
        task, groups = cohort.task, group_patients(cohort.table)
        outputs = _outputs(predictor, folds, cohort, options.leads, segments)
        predictions = tabulate(cohort, task, segments, outputs, rules, unit, groups=groups)
        mistakes = read_examples(cohort, {}, worst_mistakes(predictions, task))
    summary = _summary(cohort, predictions, subgroups)
    overlaps = [*filter(None, [describe_overlap(card.dataset, options.name)])]
    metrics = summary.metrics | {
        # A model keeps no list of its patients, so an overlap cannot be counted.
        "leaked_patients": None if overlaps else 0,
        "simulated": options.name == "simulated",
    }
    if len(folds) > 1:
        # This is the spread of the fold models when each is scored alone.
        singly = [
            outcomes_of(tabulate(cohort, task, segments, [each], [rule], unit), task).scores
            for each, rule in zip(outputs, rules, strict=True)
        ]
        metrics["fold_std"] = spread(singly, task.compared)
    cautions = list(_cautions(card, options, data, cohort, segments))
    confounded = database_warnings(
        cohort.table["database"].iloc[segments], cohort.targets[segments], task
    )
    scores = {
        **dict.fromkeys(task.headline),
        **metrics,
        "dataset": options.name,
        "task": options.task_name,
        "unit": unit,
        **pick(summary.details, ("confusion", "partly_known", "counts")),
        "other_classes": data.other_classes,
        "excluded": data.excluded + ambiguous,
        "warnings": overlaps + cautions + confounded,
    }
    rule = rules[0].median(rules).model_dump(mode="json")
    excluded = pd.DataFrame(ambiguous, columns=["recording", "reason"])
    banners = [text.replace("--json", "excluded.csv") for text in cautions]
    results = Results(
        parameters=card.model_dump(mode="json", exclude={"names"}),
        attributes={**cohort.attributes, "pictures": card.pictures, "warnings": banners},
        task=task,
        segments=cohort.table.assign(group=groups).iloc[segments],
        targets=cohort.targets[segments],
        roles=None,
        excluded=pd.concat([cohort.excluded, excluded], ignore_index=True),
        metrics=metrics,
        details={"unit": unit, **summary.details, "calibration": [rule], "warnings": confounded},
        plots=summary.plots,
        overlaps=overlaps,
    )
    return Evaluation(scores, predictions, results, mistakes)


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


def _summary(cohort: Cohort, predictions: pd.DataFrame, subgroups: Sequence[str]) -> Summary:
    # The mean target of these data is the best that any constant answer could do.
    units = predictions["segment"].to_numpy()
    constant = np.tile(np.nan_to_num(cohort.targets[units], nan=1).mean(axis=0), (len(units), 1))
    groups = subgroups_of(cohort, units, subgroups)
    return summarize(predictions, cohort.task, 0, {cohort.task.constant: constant}, groups)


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
        counts = ", ".join(listed[:_MOST_LISTED]) + (" and more" if listed[_MOST_LISTED:] else "")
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
