"""A model's results on one set of test data, as the report and a manuscript read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.evaluation.assign_roles import first_dates
from ecgfuse.evaluation.splits import ROLES
from ecgfuse.evaluation.summary import judged_by
from ecgfuse.evaluation.wording import counted
from ecgfuse.tasks import Task

Json = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Results:
    """`segments`, which has a `group` column, and `targets` have a row for each segment.

    `roles` `(folds, segments)` is the study's split. It is None for a saved model that was scored
    on other data, and `parameters` is then that model's card. `metrics` and `details` are as in
    `test.json` and `details.json`. `overlaps` says why the model may have seen these patients
    elsewhere.
    """

    parameters: Json
    attributes: Json
    task: Task
    segments: pd.DataFrame
    targets: Floats
    roles: NDArray[np.str_] | None
    excluded: pd.DataFrame
    metrics: Json
    details: Json
    plots: Mapping[str, pd.DataFrame]
    overlaps: Sequence[str]

    @property
    def unit(self) -> str:
        return str(self.details["unit"])

    @property
    def split_by(self) -> str:
        return "external" if self.roles is None else str(self.parameters["split"]["by"])

    @property
    def calibration(self) -> Json:
        """The study's `calibration` section. A saved model does not keep it."""
        section: Json = self.parameters.get("calibration", {})
        return section

    @property
    def databases(self) -> list[str]:
        return sorted(self.segments["database"].unique())

    @property
    def baselines(self) -> dict[str, Json]:
        """The baselines that could be compared with the model."""
        keys = set(judged_by(self.task))
        return {n: b for n, b in self.details["baselines"].items() if keys <= b["gain"].keys()}

    @property
    def unnamed(self) -> list[str]:
        """The databases that name no patients, and the user's files that came without one."""
        segments, found = self.segments, list(self.attributes.get("unnamed_patients", ()))
        files = segments["recording"][segments["patient"] == segments["recording"]].nunique()
        if files and self.attributes["dataset"] == "custom":
            found.append(counted(files, "file"))
        return found

    @property
    def copies(self) -> int:
        """How many recordings repeat another one under a different name."""
        return int(self.segments["recording"].nunique() - self.segments["content"].nunique())

    @cached_property
    def first_of_unit(self) -> NDArray[np.bool_]:
        """Marks one segment of each scored unit."""
        return np.asarray(~self.segments["recording"].duplicated()) | (self.unit == "segment")

    @cached_property
    def periods(self) -> dict[str, tuple[str, str]]:
        """In a split by date, the earliest and the latest first ECG of each role's patients."""
        if self.roles is None or self.split_by != "date":
            return {}
        groups = self.segments["group"].to_numpy()
        days = first_dates(self.segments, groups)[groups]
        by_role = {role: days[self.roles[0] == role] for role in ROLES}
        return {role: (str(own.min()), str(own.max())) for role, own in by_role.items()}

    @property
    def target(self) -> tuple[str, float] | None:
        """The score that the threshold of a positive class was fixed for, and its wanted value."""
        keys = ("sensitivity", "specificity")
        return next(((k, self.calibration[k]) for k in keys if self.calibration.get(k)), None)

    @property
    def threshold_cases(self) -> int | None:
        """The fewest validation cases on which any fold fixed that threshold."""
        if self.roles is None or self.target is None:
            return None
        truth = self.targets[:, self.task.classes.index(str(self.task.positive))]
        cases = (truth == (self.target[0] == "sensitivity")) & self.first_of_unit
        return int(((self.roles == "validation") & cases).sum(axis=1).min())

    def fitted(self, key: str) -> list[Any]:
        """Return each fold's value of one field of its calibration, such as `cutoff`."""
        return [fold[key] for fold in self.details["calibration"]]

    def bounds(self, key: str) -> Mapping[str, float] | None:
        """Return `low` and `high` of an overall score's interval, if it has one."""
        found: Mapping[str, float] | None = self.details["interval"].get(key)
        return found
