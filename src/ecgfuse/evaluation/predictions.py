"""The table of predictions: a row per scored recording or segment."""

from collections.abc import Sequence
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.scoring import Unit
from ecgfuse.tables import read_csv, write_csv
from ecgfuse.tasks import Task, join_label, split_label, task_for
from ecgfuse.tasks.calibration import Calibration

DECIMALS = 8

_REQUIRED = ("recording", "patient", "label", "predicted")
_CARRIED = ("group", "database", "segment", "lead", "start_s", "sex", "age")


def pool(
    segments: pd.DataFrame, rows: Indices, probabilities: Floats, unit: Unit
) -> tuple[pd.DataFrame, Floats]:
    """The units that `rows` of `segments` make up, and their probabilities `(units, classes)`.

    A unit has the columns of its first segment, and that segment's row as `segment`.
    """
    chosen = segments.iloc[rows].assign(segment=rows).reset_index(drop=True)
    probabilities = np.asarray(probabilities, np.float64)
    if unit == "segment":
        return chosen, probabilities
    owner = pd.factorize(chosen["recording"])[0]
    first = np.unique(owner, return_index=True)[1]
    labels = chosen["label"].to_numpy()
    mixed = labels != labels[first][owner]
    if mixed.any():
        raise EcgfuseError(
            f"recording {chosen['recording'][mixed.argmax()]} has segments of several classes, "
            "so it cannot be scored as a whole. Set evaluate.unit to segment."
        )
    sums = np.column_stack([np.bincount(owner, column) for column in probabilities.T])
    return chosen.iloc[first].reset_index(drop=True), sums / np.bincount(owner)[:, None]


def predictions_table(
    units: pd.DataFrame, calibrated: Floats, task: Task, fold: int, calibration: Calibration
) -> pd.DataFrame:
    """Probabilities are rounded here, so that scores can be recomputed from the written file."""
    rounded = np.asarray(calibrated, np.float64).round(DECIMALS)
    classes = task.classes
    return pd.DataFrame(
        {
            "recording": units["recording"].to_numpy(),
            "patient": units["patient"].to_numpy(),
            "fold": fold,
            "label": units["label"].to_numpy(),
            "predicted": [
                join_label(compress(classes, row)) for row in calibration.decide(rounded)
            ],
            **{f"p_{name}": column for name, column in zip(classes, rounded.T, strict=True)},
            **{name: units[name].to_numpy() for name in _CARRIED if name in units},
            "uncertain": calibration.is_uncertain(calibrated),
            "confidence": calibration.confidence(rounded),
        }
    )


def classes_of(predictions: pd.DataFrame) -> list[str]:
    return [name.removeprefix("p_") for name in predictions if name.startswith("p_")]


def task_of(*tables: pd.DataFrame) -> Task:
    """The task of written tables: several findings, unless each row is about one class."""
    classes = sorted(classes_of(tables[0]))
    answers = {text for table in tables for text in table["predicted"]} - set(classes)
    labels = {text for table in tables for text in table["label"]} - set(classes)
    partly_known = all(not present and unknown for present, unknown in map(split_label, labels))
    return task_for(classes, multilabel=bool(answers) or not partly_known)


def probabilities_of(predictions: pd.DataFrame, classes: Sequence[str]) -> Floats:
    return np.asarray(predictions[[f"p_{name}" for name in classes]], np.float64)


def patients_of(predictions: pd.DataFrame) -> Indices:
    """Each row's patient, numbered from 0. `group` also joins those with identical recordings."""
    return np.asarray(pd.factorize(predictions.get("group", predictions["patient"]))[0])


def write_predictions(target: Path, predictions: pd.DataFrame) -> None:
    # This file goes into git, where a patient's age and sex do not belong.
    write_csv(target, predictions.drop(columns=["sex", "age", "confidence"], errors="ignore"))


def read_predictions(source: Path, name: str | None = None) -> pd.DataFrame:
    """Read what `write_predictions` wrote. Errors call the file `name`."""

    def refuse(cause: str) -> EcgfuseError:
        return EcgfuseError(
            f"{name or source} {cause}. Give the metrics/predictions.csv that `dvc repro` writes."
        )

    try:
        table = read_csv(source, (*_REQUIRED, "database", "lead"))
    except ValueError:
        raise refuse("is not a CSV table") from None
    for column in _REQUIRED:
        if column not in table:
            raise refuse(f"has no column {column!r}")
    if table.empty:
        raise refuse("has no rows")
    classes = classes_of(table)
    for label in sorted({*table["label"], *table["predicted"]} - set(classes)):
        for missing in sorted(set(chain(*split_label(label))) - set(classes)):
            raise refuse(f"has no column 'p_{missing}'")
    for label in classes:
        values = table[f"p_{label}"]
        if values.dtype.kind not in "fi" or not values.between(0, 1).all():
            raise refuse(f"has a value in 'p_{label}' that is not a probability")
    if "group" in table and table["group"].isna().any():
        raise refuse("has an empty cell in 'group'")
    return table
