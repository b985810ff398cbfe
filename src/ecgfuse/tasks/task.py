"""What every kind of task defines."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask, Values
from ecgfuse.tasks.calibration import Calibration, CalibrationOptions
from ecgfuse.tasks.outcomes import Outcomes

Columns = Mapping[str, Any]
"""A table of predictions, or anything else that gives a column for a name."""


@dataclass(frozen=True)
class Task(ABC):
    """Targets and a model's outputs are float matrices `(n, classes)`. NaN is an unknown target.

    A task that predicts a number has one "class", which is the number's name.
    """

    classes: tuple[str, ...]
    positive: str | None = None

    kind: ClassVar[str]
    calibration: ClassVar[type[Calibration]]
    headline: ClassVar[tuple[str, ...]]
    """The scores that describe and compare models, the main one first."""
    compared: ClassVar[tuple[str, ...]]
    """The scores that are given for baselines, folds and subgroups."""
    ranked_by: ClassVar[str]
    """The validation score by which a sweep ranks models."""
    lower_is_better: ClassVar[tuple[str, ...]] = ("log_loss", "calibration_error")
    constant: ClassVar[str] = "majority"
    """The name of the baseline that always gives the same answer."""
    numeric: ClassVar[bool] = False
    """Whether the outputs are numbers, which heads fit by regression, and not probabilities."""
    multilabel: ClassVar[bool] = False
    """Whether several classes can be present at once."""

    # Targets

    @abstractmethod
    def labels(self, targets: Floats) -> Sequence[Any]:
        """Return each row of `targets` as a cell of a CSV file."""

    @abstractmethod
    def targets(self, labels: Iterable[Any]) -> Floats:
        """Read cells that `labels` wrote."""

    def kept_classes(self, targets: Floats) -> Mask:
        """Return which classes a study keeps, given the targets of all its segments."""
        return np.ones(len(self.classes), bool)

    # Training

    def link(self, logits: Values) -> Values:
        """Turn a network's last layer `(..., classes)` into outputs."""
        return logits

    def unlink(self, outputs: Values, floor: float) -> Values:
        """Undo `link`. `floor` keeps the logits of probabilities 0 and 1 finite."""
        return outputs

    def output_scale(self, targets: Floats) -> tuple[float, float]:
        """Return the offset and the scale that bring a last layer to the size of the targets."""
        return 0.0, 1.0

    @abstractmethod
    def loss(self, logits: Values, targets: Values, gamma: float = 0.0) -> Values:
        """Return the loss of each row `(..., n)`. With `gamma`, cross-entropy becomes focal."""

    @abstractmethod
    def balancing_weights(self, targets: Floats) -> Floats:
        """Return row weights `(n,)` with mean 1, under which rare targets count as common ones."""

    @abstractmethod
    def epoch_scores(self, outputs: Floats, targets: Floats) -> dict[str, float]:
        """Return the scores that are logged after an epoch. The last is the one that is shown."""

    @abstractmethod
    def calibrate(
        self, outputs: Floats, targets: Floats, options: CalibrationOptions
    ) -> Calibration:
        """Fit the calibration, which also makes the decision, on validation data."""

    def refits(self, options: CalibrationOptions) -> bool:
        """Whether a head may learn from the validation data too, once it has been calibrated."""
        return True

    # Answers

    @abstractmethod
    def evidence(self, outputs: Values, target: int, floor: float) -> Values:
        """Return what an explanation of output `target` explains, such as its log odds."""

    @abstractmethod
    def answer(self, calibrated: Floats, rule: Calibration, hidden: Mask) -> dict[str, Any] | None:
        """Return the fields of a `Verdict` for one row of outputs.

        The `hidden` classes stand for noise. If one of them is the answer, return None.
        """

    @abstractmethod
    def columns(self, calibrated: Floats, rule: Calibration) -> dict[str, Any]:
        """Return the columns that a table of predictions has for these outputs."""

    @abstractmethod
    def outcomes(self, table: Columns, patients: Indices) -> Outcomes:
        """Read the column `label` and those of `columns` back, to score them."""
