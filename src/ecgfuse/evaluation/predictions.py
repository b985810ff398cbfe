"""The table of predictions: a row per scored recording or segment."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.scoring import Unit
from ecgfuse.tables import read_csv, write_csv
from ecgfuse.tasks import Task, task_for
from ecgfuse.tasks.calibration import Calibration, calibrated_mean
from ecgfuse.tasks.classification import split_label
from ecgfuse.tasks.outcomes import Outcomes

_REQUIRED = ("recording", "patient", "label", "predicted")
_FLAGS: tuple[str, ...] = ("uncertain", "confidence")
_CARRIED = ("group", "database", "segment", "lead", "start_s", "sex", "age")
_NUMBERS = ("label", "predicted", "lower", "upper")


def pool(cohort: Cohort, segments: Indices, outputs: Floats, unit: Unit) -> tuple[Indices, Floats]:
    """Return the first segment of each unit that `segments` make up, and its mean outputs."""
    outputs = np.asarray(outputs, np.float64)
    if unit == "segment":
        return segments, outputs
    recording = pd.factorize(cohort.places["recording"].to_numpy()[segments])[0]
    first = segments[np.unique(recording, return_index=True)[1]]
    if "label" in cohort.places:
        labels = cohort.places["label"].to_numpy()
        if (mixed := labels[segments] != labels[first][recording]).any():
            raise EcgfuseError(
                f"recording {cohort.table['recording'][segments[mixed.argmax()]]} has segments of "
                "several classes, so it cannot be scored as a whole. Set evaluate.unit to segment."
            )
    sums = np.column_stack([np.bincount(recording, column) for column in outputs.T])
    return first, sums / np.bincount(recording)[:, None]


def tabulate(
    cohort: Cohort,
    task: Task,
    segments: Indices,
    outputs: Sequence[Floats] | Floats,
    rules: Sequence[Calibration],
    unit: Unit,
    fold: int = 0,
    groups: Indices | None = None,
) -> pd.DataFrame:
    """Pool, calibrate and decide. Every score of a model is computed from such a table.

    `outputs` `(segments, classes)` and `rules` have an entry for each model that is averaged.
    `groups` numbers the patients of all the cohort's segments.
    """
    pooled = [pool(cohort, segments, each, unit) for each in outputs]
    first = pooled[0][0]
    calibrated, rule = calibrated_mean([each for _, each in pooled], rules)
    units = cohort.table.iloc[first].assign(segment=first, label=task.labels(cohort.targets[first]))
    if groups is not None:
        units = units.assign(group=groups[first])
    return predictions_table(units, calibrated, task, fold, rule)


def predictions_table(
    units: pd.DataFrame, calibrated: Floats, task: Task, fold: int, rule: Calibration
) -> pd.DataFrame:
    answers = task.columns(calibrated, rule)
    flags = {name: answers.pop(name) for name in _FLAGS if name in answers}
    return pd.DataFrame(
        {
            "recording": units["recording"].to_numpy(),
            "patient": units["patient"].to_numpy(),
            "fold": fold,
            "label": units["label"].to_numpy(),
            **answers,
            **{name: units[name].to_numpy() for name in _CARRIED if name in units},
            **flags,
        }
    )


def outcomes_of(predictions: pd.DataFrame, task: Task) -> Outcomes:
    return task.outcomes(predictions, patients_of(predictions))


def classes_of(predictions: pd.DataFrame) -> list[str]:
    return [name.removeprefix("p_") for name in predictions if name.startswith("p_")]


def task_of(*tables: pd.DataFrame) -> Task:
    """Tell the task of written tables from their columns and their labels."""
    classes = sorted(classes_of(tables[0]))
    if not classes:
        return task_for(["label"], "regression")
    positives = {table["positive"].iloc[0] if "positive" in table else None for table in tables}
    if len(positives) == 1 and None not in positives:
        return task_for(classes, "two_classes", positives.pop())
    answers = {text for table in tables for text in table["predicted"]} - set(classes)
    labels = {text for table in tables for text in table["label"]} - set(classes)
    partly_known = all(not present and unknown for present, unknown in map(split_label, labels))
    return task_for(classes, "single_label" if partly_known and not answers else "findings")


def patients_of(predictions: pd.DataFrame) -> Indices:
    """Number each row's patient from 0. `group` also joins those with identical recordings."""
    return np.asarray(pd.factorize(predictions.get("group", predictions["patient"]))[0])


def without_personal_details(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that are written. The file goes into git, where age and sex do not."""
    return predictions.drop(columns=["sex", "age", "confidence"], errors="ignore")


def write_predictions(target: Path, predictions: pd.DataFrame) -> None:
    write_csv(target, without_personal_details(predictions))


def read_predictions(source: Path, name: str | None = None) -> pd.DataFrame:
    """Read what `write_predictions` wrote. Errors call the file `name`."""

    def refuse(cause: str) -> EcgfuseError:
        return EcgfuseError(
            f"{name or source} {cause}. Give the metrics/predictions.csv that `dvc repro` writes."
        )

    try:
        table = read_csv(source, (*_REQUIRED, "database", "lead", "positive"))
    except ValueError:
        raise refuse("is not a CSV table") from None
    for column in _REQUIRED:
        if column not in table:
            raise refuse(f"has no column {column!r}")
    if table.empty:
        raise refuse("has no rows")
    classes = classes_of(table)
    if not classes and set(_NUMBERS) <= set(table):
        for name in _NUMBERS:
            table[name] = pd.to_numeric(table[name], errors="coerce")
            if table[name].isna().any():
                raise refuse(f"has a value in {name!r} that is not a number")
    texts = [] if "lower" in table else [*table["label"], *table["predicted"]]
    for label in sorted(set(texts) - set(classes)):
        for missing in sorted(set(chain(*split_label(label))) - set(classes)):
            raise refuse(f"has no column 'p_{missing}'")
    for label in classes:
        values = table[f"p_{label}"]
        if values.dtype.kind not in "fi" or not values.between(0, 1).all():
            raise refuse(f"has a value in 'p_{label}' that is not a probability")
    if "group" in table and table["group"].isna().any():
        raise refuse("has an empty cell in 'group'")
    return table
