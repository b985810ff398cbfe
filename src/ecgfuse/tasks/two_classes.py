"""Two classes, of which one is positive: AUC, and a threshold fixed on validation data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.options import not_one_of
from ecgfuse.tasks.calibration import STEPS, Calibration, CalibrationOptions
from ecgfuse.tasks.metrics import DECIMALS, Scores, ratio, rounded
from ecgfuse.tasks.single_label import LabelOutcomes, SingleLabel, Temperature
from ecgfuse.tasks.task import Columns, Task

# With fewer cases than this, one case moves a sensitivity or specificity by over five points.
_ENOUGH_CASES = 20


class Cutoff(Temperature):
    """The answer is class number `positive` when its probability reaches `cutoff`."""

    positive: int
    cutoff: float

    def decide(self, calibrated: Floats) -> Mask:
        called = calibrated[..., self.positive, None] >= self.cutoff
        return np.asarray(called == (np.arange(2) == self.positive))

    def confidence(self, calibrated: Floats) -> Floats:
        """Return the probability of the class that is the answer."""
        return np.asarray((calibrated * self.decide(calibrated)).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class PositiveOutcomes(LabelOutcomes):
    """`threshold` is the median of the folds' cutoffs, if they are known."""

    threshold: float = math.nan

    @property
    def positive(self) -> int:
        return self.task.classes.index(str(self.task.positive))

    def measure(self, weights: Floats) -> tuple[Scores, Scores]:
        overall, by_class = super().measure(weights)
        squares = (self.outputs - self.targets)[:, self.positive] ** 2
        sums = [np.bincount(self.patients, each) for each in (np.nan_to_num(squares), squares >= 0)]
        return overall | {"brier": ratio(*(each @ weights for each in sums))}, by_class

    def shares(self) -> dict[tuple[str | None, str], Mask]:
        truth, called = self.targets[:, self.positive], self.decided[:, self.positive]
        among = {"sensitivity": truth == 1, "specificity": truth == 0, "ppv": called}
        return super().shares() | {(None, k): v for k, v in (among | {"npv": ~called}).items()}

    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores:
        hits, misses, alarms, rejections = (each[:, self.positive] for each in cells)
        return {
            **{k: by_class[k][:, self.positive] for k in ("auc", "sensitivity", "specificity")},
            "ppv": ratio(hits, hits + alarms),
            "npv": ratio(rejections, rejections + misses),
            **super()._overall(by_class, cells, right),
        }

    def _further_scores(self, by_class: Scores) -> dict[str, Any]:
        return rounded({"threshold": self.threshold}) | super()._further_scores(by_class)


class TwoClasses(SingleLabel):
    kind = "two_classes"
    calibration = Cutoff
    scored_as = PositiveOutcomes
    headline = ("auc", "sensitivity", "specificity", "ppv", "npv", "brier")
    # Baselines have no fitted threshold. The last three are kept from tasks with no positive class.
    compared = ("auc", "brier", *SingleLabel.compared)
    ranked_by = "auc"
    lower_is_better = ("brier", *SingleLabel.lower_is_better)

    @classmethod
    def of(cls, task: Task, positive: str) -> "TwoClasses":
        """Return the task that `evaluate.positive` makes of a study's own."""
        if task.kind != SingleLabel.kind or len(task.classes) != 2:
            raise EcgfuseError(
                f"evaluate.positive needs one label a record and two classes, and this task is "
                f"{task.kind}, with {', '.join(task.classes)}. Leave it out, or choose two classes "
                "with dataset.classes."
            )
        if positive not in task.classes:
            raise EcgfuseError(f"evaluate.positive: {not_one_of('class', positive, task.classes)}.")
        return cls(task.classes, positive)

    def calibrate(self, outputs: Floats, targets: Floats, options: CalibrationOptions) -> Cutoff:
        positive = self.classes.index(str(self.positive))
        scaled = self._scaling(outputs, targets, options)
        calibrated = scaled.apply(outputs)
        probability = calibrated[:, positive].round(DECIMALS)
        cutoff = self._cutoff(probability, targets[:, positive], options)
        rule = Cutoff(**scaled.model_dump(), positive=positive, cutoff=cutoff)
        correct = (rule.decide(calibrated) & (targets != 0)).any(axis=1)
        return rule.with_threshold(calibrated, correct, options.error_rate)

    def refits(self, options: CalibrationOptions) -> bool:
        # A new fit would shift the probabilities under the threshold.
        return options.sensitivity is None and options.specificity is None

    def columns(self, calibrated: Floats, rule: Calibration) -> dict[str, Any]:
        assert isinstance(rule, Cutoff)
        return super().columns(calibrated, rule) | {
            "positive": self.positive,
            "threshold": rule.cutoff,
        }

    def outcomes(self, table: Columns, patients: Indices) -> PositiveOutcomes:
        found = super().outcomes(table, patients)
        assert isinstance(found, PositiveOutcomes)
        return replace(found, threshold=float(np.median(np.unique(table["threshold"]))))

    def _cutoff(self, probability: Floats, truth: Floats, options: CalibrationOptions) -> float:
        """Return the strictest cutoff that meets the sensitivity, or the mildest that meets the
        specificity. It lies halfway to the next probability, so that rounding cannot cross it."""
        if options.sensitivity is not None:
            key, share, cases = "sensitivity", options.sensitivity, -probability[truth == 1]
        elif options.specificity is not None:
            key, share, cases = "specificity", options.specificity, probability[truth == 0]
        else:
            return 0.5
        which = "positive" if key == "sensitivity" else "negative"
        if not len(cases):
            raise EcgfuseError(
                f"calibration.{key}: the validation data holds no {which} case, so no threshold "
                "can be fixed. Raise split.validation, or add recordings."
            )
        if len(cases) < _ENOUGH_CASES:
            warn(
                f"The validation data holds too few {which}s ({len(cases)}) to fix a threshold "
                f"for a {key} of {share:g}, so new patients may get quite another {key}. Raise "
                "split.validation, or add recordings."
            )
        last = abs(np.sort(cases)[math.ceil(round(share * len(cases), 9)) - 1])
        if key == "sensitivity":
            middle = (last + probability[probability < last].max(initial=0)) / 2
            return math.floor(middle * STEPS) / STEPS
        middle = (last + probability[probability > last].min(initial=1)) / 2
        return (math.floor(middle * STEPS) + 1) / STEPS
