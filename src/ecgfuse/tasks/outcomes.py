"""A model's answers beside the truth, as arrays. Each kind of task says what it measures."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.tasks.metrics import Scores, rounded

if TYPE_CHECKING:
    from ecgfuse.tasks.task import Task


@dataclass(frozen=True, eq=False)
class Outcomes(ABC):
    """`targets` and `outputs` are `(rows, classes)`. `patients` `(rows,)` count from 0."""

    task: "Task"
    targets: Floats
    outputs: Floats
    patients: Indices

    @property
    def patient_count(self) -> int:
        return int(self.patients.max()) + 1

    @cached_property
    def scores(self) -> dict[str, Any]:
        """Every score. One that the data cannot define has no key."""
        overall, by_class = self.measure(np.ones((self.patient_count, 1)))
        further = self._further_scores(by_class)
        per_class = further.pop("per_class", {})
        return {
            **rounded({key: values[0] for key, values in overall.items()}),
            **further,
            "patients": self.patient_count,
            "units": len(self.targets),
            "per_class": per_class,
        }

    @abstractmethod
    def measure(self, weights: Floats) -> tuple[Scores, Scores]:
        """Return the overall scores `(resamples,)` and each class's `(resamples, classes)`.

        `weights` `(patients, resamples)` says how often each patient counts, so that a score and
        its interval come from the same code.
        """

    @abstractmethod
    def baseline(self, outputs: Floats) -> Self:
        """Return the same rows as answered by a model that has no calibration."""

    @property
    @abstractmethod
    def correct(self) -> Floats:
        """How right each row's answer is, from 0 to 1."""

    @property
    @abstractmethod
    def errors(self) -> Floats:
        """How far each output `(rows, classes)` of a wrong answer is from its target, else NaN."""

    @property
    def confusion(self) -> dict[str, Any]:
        """Counts of right and wrong answers, as keys of `details.json`."""
        return {}

    def of_classes(self, classes: Sequence[str]) -> Self | None:
        """Return only these classes, on the rows that have one of them, if there are any."""
        return None

    def shares(self) -> dict[tuple[str | None, str], Mask]:
        """For each score that is a share of some rows, those rows, by class (or None) and key."""
        return {}

    def _further_scores(self, by_class: Scores) -> dict[str, Any]:
        """Return the scores that get no interval, and any `per_class`."""
        return {}
