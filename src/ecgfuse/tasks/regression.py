"""A number, such as age or potassium: absolute error, and a conformal prediction interval."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Indices, Mask, Values, precise
from ecgfuse.errors import warn
from ecgfuse.tasks.calibration import Calibration, CalibrationOptions
from ecgfuse.tasks.metrics import DECIMALS, Scores, ratio
from ecgfuse.tasks.outcomes import Outcomes
from ecgfuse.tasks.task import Columns, Task

_BALANCING_BINS = 5


class Interval(Calibration):
    """The truth lies within `margin` of the prediction for a share `coverage` of new patients."""

    margin: float = Field(ge=0)
    coverage: float

    def apply(self, outputs: Values) -> Values:
        return precise(outputs)

    def decide(self, calibrated: Floats) -> Mask:
        return np.zeros(calibrated.shape, bool)

    def confidence(self, calibrated: Floats) -> Floats:
        return np.ones(calibrated.shape[:-1])


@dataclass(frozen=True, eq=False)
class NumberOutcomes(Outcomes):
    """`bounds` `(rows, 2)` are the prediction intervals. A baseline has none."""

    bounds: Floats | None = None

    def baseline(self, outputs: Floats) -> Self:
        return replace(self, outputs=outputs.round(DECIMALS), bounds=None)

    @property
    def correct(self) -> Floats:
        """Whether each row's interval holds the truth."""
        if self.bounds is None:
            return np.full(len(self.targets), np.nan)
        (truth,), (lower, upper) = self.targets.T, self.bounds.T
        return np.asarray((lower <= truth) & (truth <= upper), float)

    @property
    def errors(self) -> Floats:
        return np.asarray(abs(self.outputs - self.targets))

    def measure(self, weights: Floats) -> tuple[Scores, Scores]:
        rows, absolute, squared, signed, truth, truth_squared, covered = self._by_patient @ weights
        spread = truth_squared - ratio(truth**2, rows)
        return {
            "mae": ratio(absolute, rows),
            "rmse": np.sqrt(ratio(squared, rows)),
            # Rounding errors leave a tiny spread where all targets are equal.
            "r2": 1 - ratio(squared, spread * (spread > 1e-9 * truth_squared)),
            "bias": ratio(signed, rows),
            "coverage": ratio(covered, rows),
        }, {}

    def shares(self) -> dict[tuple[str | None, str], Mask]:
        return {(None, "coverage"): np.ones(len(self.targets), bool)}

    @cached_property
    def _by_patient(self) -> Floats:
        truth, error = self.targets[:, 0].astype(float), (self.outputs - self.targets)[:, 0]
        truth -= truth.mean()
        sums = np.ones(len(truth)), abs(error), error**2, error, truth, truth**2, self.correct
        return np.array([np.bincount(self.patients, each) for each in sums])


class Regression(Task):
    kind = "regression"
    calibration = Interval
    headline = ("mae", "rmse", "r2", "coverage")
    compared = ("mae", "rmse", "r2")
    ranked_by = "mae"
    lower_is_better = ("mae", "rmse")
    constant = "mean"
    numeric = True

    def labels(self, targets: Floats) -> list[float]:
        # Going through text turns a float32's 4.099999904 back into the 4.1 that was given.
        return [float(str(value)) for value in targets[:, 0]]

    def targets(self, labels: Iterable[Any]) -> Floats:
        return np.array([*map(float, labels)]).reshape(-1, 1)

    def output_scale(self, targets: Floats) -> tuple[float, float]:
        return float(np.nanmean(targets, dtype=float)), float(np.nanstd(targets, dtype=float)) or 1

    def loss(self, logits: Values, targets: Values, gamma: float = 0.0) -> Values:
        return abs(logits - targets)[..., 0]

    def balancing_weights(self, targets: Floats) -> Floats:
        """Give the same weight to each fifth of the targets' range."""
        edges = np.linspace(targets.min(), targets.max(), _BALANCING_BINS + 1)[1:-1]
        bins = np.digitize(targets[:, 0], edges)
        weights = 1 / np.bincount(bins)[bins]
        return np.asarray(weights / weights.mean())

    def epoch_scores(self, outputs: Floats, targets: Floats) -> dict[str, float]:
        return {"mae": float(abs(outputs - targets).mean())}

    def calibrate(self, outputs: Floats, targets: Floats, options: CalibrationOptions) -> Interval:
        """Take the margin from the validation errors, as split conformal prediction does."""
        errors = np.sort(abs(outputs - targets)[:, 0])
        rank = math.ceil(round(options.coverage * (len(errors) + 1), 9))
        if rank > len(errors):
            warn(
                f"{len(errors)} validation cases are too few for prediction intervals that cover "
                f"{options.coverage:.0%}, so the intervals are too narrow. Lower "
                "calibration.coverage, raise split.validation, or add recordings."
            )
        margin = float(errors[min(rank, len(errors)) - 1])
        return Interval(margin=float(f"{margin:.6g}"), coverage=options.coverage)

    def evidence(self, outputs: Values, target: int, floor: float) -> Values:
        return outputs[..., target]

    def answer(self, calibrated: Floats, rule: Calibration, hidden: Mask) -> dict[str, Any]:
        value, lower, upper = (
            float(each[0]) for each in self.columns(calibrated[None], rule).values()
        )
        return {
            "label": np.format_float_positional(value, 3, fractional=False, trim="-"),
            "probabilities": {},
            "uncertain": False,
            "value": value,
            "interval": (lower, upper),
        }

    def columns(self, calibrated: Floats, rule: Calibration) -> dict[str, Any]:
        assert isinstance(rule, Interval)
        steps = {"predicted": 0, "lower": -rule.margin, "upper": rule.margin}
        return {name: (calibrated[:, 0] + step).round(DECIMALS) for name, step in steps.items()}

    def outcomes(self, table: Columns, patients: Indices) -> NumberOutcomes:
        targets, outputs, *bounds = (
            self.targets(table[name]) for name in ("label", "predicted", "lower", "upper")
        )
        return NumberOutcomes(self, targets, outputs, patients, np.hstack(bounds))
