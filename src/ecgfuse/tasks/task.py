"""What every task defines."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ecgfuse.arrays import Floats, Indices, Values
from ecgfuse.errors import EcgfuseError
from ecgfuse.tasks.calibration import Calibration, CalibrationOptions


def join_label(present: Iterable[str], unknown: Iterable[str] = ()) -> str:
    """A label as text, such as `MI;STTC;?HYP`."""
    return ";".join([*sorted(present), *(f"?{name}" for name in sorted(unknown))])


def split_label(label: str) -> tuple[list[str], list[str]]:
    """The classes that a label names as present, and as unknown."""
    names = label.split(";") if label else []
    return [n for n in names if n[:1] != "?"], [n[1:] for n in names if n[:1] == "?"]


@dataclass(frozen=True)
class Task(ABC):
    """Targets are `(n, classes)`: 1 for present, 0 for absent and NaN for unknown."""

    classes: tuple[str, ...]
    multilabel: ClassVar[bool]
    headline: ClassVar[tuple[str, ...]]
    """The scores that describe and compare models, the main one first."""

    def targets(self, labels: Iterable[str]) -> Floats:
        distinct: dict[str, int] = {}
        rows = [distinct.setdefault(label, len(distinct)) for label in labels]
        targets = np.zeros((len(distinct), len(self.classes)), np.float32)
        for row, label in zip(targets, distinct, strict=True):
            # The name of a class may itself hold `;` or `?`.
            present, unknown = ([label], []) if label in self.classes else split_label(label)
            if not {*present, *unknown} <= set(self.classes):
                raise EcgfuseError(
                    f"the model has no class {label!r}, only {', '.join(self.classes)}. "
                    "Score it on data with those labels."
                )
            row[[self.classes.index(name) for name in present]] = 1
            row[[self.classes.index(name) for name in unknown]] = np.nan
        return targets[rows]

    @abstractmethod
    def link(self, logits: Values) -> Values:
        """Logits `(..., classes)` to probabilities."""

    @abstractmethod
    def unlink(self, probabilities: Values, floor: float) -> Values:
        """Probabilities back to logits. `floor` keeps those of 0 and 1 finite."""

    @abstractmethod
    def against(self, probabilities: Values, target: int) -> Values:
        """The probability `(...)` that class `target` is absent."""

    @abstractmethod
    def loss(self, logits: Values, targets: Values, gamma: float = 0.0) -> Values:
        """The cross-entropy of each row `(..., n)`, or with `gamma` its focal loss."""

    @abstractmethod
    def balancing_weights(self, targets: Floats) -> Floats:
        """Row weights `(n,)` with mean 1 under which rare classes count as common ones do."""

    @abstractmethod
    def calibrate(
        self, probabilities: Floats, targets: Floats, options: CalibrationOptions
    ) -> Calibration:
        """Fit the calibration, which also makes the decision, on validation data."""

    @property
    @abstractmethod
    def problems(self) -> dict[str, int]:
        """The single-label problems that a classical head solves for this task: the prefix of
        each one's arrays, and its number of classes."""

    @abstractmethod
    def problem_labels(self, targets: Floats) -> Indices:
        """Each problem's class numbers `(problems, n)`, with -1 where the class is unknown."""

    @abstractmethod
    def assemble(self, by_problem: Sequence[Values]) -> Values:
        """The problems' probabilities `(n, its classes)` as the task's `(n, classes)`."""
