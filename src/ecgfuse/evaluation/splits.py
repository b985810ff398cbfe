"""Which segments train, validate and test a model, and how many patients that shares."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ecgfuse.arrays import Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import Options

ROLES = ("train", "validation", "test")


class SplitOptions(Options):
    """How segments are divided into training, validation and test data."""

    by: Literal["patient", "recording", "segment", "database", "date", "official"] = Field(
        "patient",
        description="What stays on one side. `database` tests each database in a fold of its own, "
        "`date` trains on the patients seen first and tests on those seen last, and `official` "
        "takes the publisher's split as it is.",
    )
    folds: int = Field(
        1,
        ge=1,
        le=100,
        description="Folds of cross-validation, or 1 for a single hold-out set. A split by "
        "`database`, `date` or `official` sets its own.",
    )
    test: float = Field(
        0.2, ge=0.01, le=0.95, description="Share held out for testing when `folds` is 1."
    )
    validation: float = Field(
        0.2, ge=0.01, le=0.95, description="Share of the remaining data used for validation."
    )


@dataclass(frozen=True, eq=False)
class Split:
    """`roles` is `(folds, segments)`. `groups` `(segments,)` numbers the patients from 0."""

    roles: NDArray[np.str_]
    groups: Indices

    def rows(self, fold: int, *roles: str) -> Indices:
        return np.flatnonzero(np.isin(self.roles[fold], roles))


def read_split(path: Path) -> Split:
    import pandas as pd

    try:
        table = pd.read_csv(path, usecols=lambda name: name.startswith(("group", "fold")))
        return Split(table.filter(like="fold").to_numpy(str).T, table["group"].to_numpy())
    except (FileNotFoundError, ValueError, KeyError):
        raise EcgfuseError(f"{path} is missing or damaged. Rebuild it with `dvc repro`.") from None


def leaked_patients(split: Split) -> int:
    """How many patients are tested in a fold that also trains or validates on them."""
    leaked = [
        np.intersect1d(split.groups[tested], split.groups[~tested])
        for tested in split.roles == "test"
    ]
    return len(np.unique(np.concatenate(leaked)))


def describe_leak(leaked: int) -> str:
    who = "1 patient is" if leaked == 1 else f"{leaked:,} patients are"
    return (
        f"{who} in both the test data and the training or validation data, so the scores do not "
        "show how the model does on new patients. Set split.by to patient to measure that."
    )
