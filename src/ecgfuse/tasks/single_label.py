"""One class of several: softmax, cross-entropy and temperature scaling.

A label may only narrow the class down. Its target is then NaN for each class that is possible.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Indices, Mask, Values, library_of, precise
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import not_one_of
from ecgfuse.tasks.calibration import LOG_FLOOR, Calibration, CalibrationOptions
from ecgfuse.tasks.classification import Classification, ClassOutcomes
from ecgfuse.tasks.metrics import Scores, macro, ratio


class Temperature(Calibration):
    """Temperature scaling, and then any `weights` on the classes."""

    temperature: float = Field(1.0, gt=0, description="Divides the log-probabilities.")
    weights: tuple[float, ...] = ()

    def apply(self, outputs: Values) -> Values:
        outputs = precise(outputs)
        if self.temperature == 1 and not self.weights:
            return outputs
        xp = library_of(outputs)
        logits = xp.log(outputs + LOG_FLOOR) / self.temperature
        return softmax(logits + xp.asarray(np.log(self.weights or 1), dtype=logits.dtype))

    def decide(self, calibrated: Floats) -> Mask:
        return np.asarray(np.eye(calibrated.shape[-1], dtype=bool)[calibrated.argmax(axis=-1)])

    def confidence(self, calibrated: Floats) -> Floats:
        return np.asarray(calibrated.max(axis=-1))


class LabelOutcomes(ClassOutcomes):
    """An answer is right if it is among those that the label allows."""

    @property
    def correct(self) -> Floats:
        return np.asarray((self.decided & (self.targets != 0)).any(axis=1), float)

    @property
    def forecasts(self) -> tuple[Floats, Mask]:
        return self.outputs.max(axis=1), self.correct == 1

    @property
    def confusion(self) -> dict[str, Any]:
        """`(true class, predicted class)`, and a further row for each partly known label."""
        found = {"confusion": ((self.targets == 1).T.astype(int) @ self.decided).tolist()}
        unsure = ~self.known.all(axis=1)
        labels = np.array(self.task.labels(self.targets[unsure]), object)
        partly = {
            label: self.decided[unsure][labels == label].sum(axis=0).tolist()
            for label in sorted(set(labels))
        }
        return found | ({"partly_known": partly} if partly else {})

    @property
    def confusion_rows(self) -> dict[str, Any]:
        predicted = np.array(self.task.classes, object)[self.decided.argmax(axis=1)]
        return {"label": self.task.labels(self.targets), "predicted": predicted}

    def _decide(self, probabilities: Floats) -> Mask:
        return np.asarray(np.eye(probabilities.shape[1], dtype=bool)[probabilities.argmax(axis=1)])

    def _likelihood(self) -> Floats:
        return np.asarray(self.outputs.sum(axis=1, where=self.targets != 0))

    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores:
        one_vs_rest = ratio(cells[0] + cells[3], sum(cells))
        occurring = np.isfinite(by_class["f1"])
        return {
            "accuracy": right,
            "balanced_accuracy": macro(by_class["sensitivity"]),
            **{f"macro_{key}": macro(by_class[key]) for key in ("f1", "precision", "specificity")},
            "mean_one_vs_rest_accuracy": macro(np.where(occurring, one_vs_rest, np.nan)),
            **{f"macro_{key}": macro(by_class[key]) for key in ("auc", "average_precision")},
        }


class SingleLabel(Classification):
    kind = "single_label"
    calibration: ClassVar[type[Calibration]] = Temperature
    scored_as: ClassVar[type[ClassOutcomes]] = LabelOutcomes
    headline: ClassVar[tuple[str, ...]] = ("accuracy", "balanced_accuracy", "macro_f1", "macro_auc")
    compared: ClassVar[tuple[str, ...]] = ("accuracy", "balanced_accuracy", "macro_f1")
    ranked_by = "macro_f1"

    def kept_classes(self, targets: Floats) -> Mask:
        """Keep the classes that some segment may belong to."""
        return np.asarray((targets != 0).any(axis=0))

    def epoch_scores(self, outputs: Floats, targets: Floats) -> dict[str, float]:
        right = targets[np.arange(len(targets)), outputs.argmax(axis=1)] != 0
        return {"accuracy": float(right.mean())}

    def link(self, logits: Values) -> Values:
        return softmax(logits)

    def unlink(self, outputs: Values, floor: float) -> Values:
        return library_of(outputs).log(outputs + floor)

    def _against(self, probabilities: Values, target: int) -> Values:
        # Not 1 - p, which is 0 for a sure model.
        return probabilities[..., :target].sum(-1) + probabilities[..., target + 1 :].sum(-1)

    def loss(self, logits: Values, targets: Values, gamma: float = 0.0) -> Values:
        possible = library_of(logits).where(targets != 0, logits, -np.inf)
        log_true = _log_sum_exp(possible) - _log_sum_exp(logits)
        return focal(log_true, gamma)

    def balancing_weights(self, targets: Floats) -> Floats:
        shares = (targets != 0) / (targets != 0).sum(axis=1, keepdims=True)
        counts = shares.sum(axis=0)
        weights = shares @ (1 / np.maximum(counts, 1e-9))
        return np.asarray(weights / weights.mean())

    def calibrate(
        self, outputs: Floats, targets: Floats, options: CalibrationOptions
    ) -> Temperature:
        rule = self._scaling(outputs, targets, options)
        calibrated = rule.apply(outputs)
        correct = (rule.decide(calibrated) & (targets != 0)).any(axis=1)
        return rule.with_threshold(calibrated, correct, options.error_rate)

    def _scaling(
        self, outputs: Floats, targets: Floats, options: CalibrationOptions
    ) -> Temperature:
        scale = _temperature(precise(outputs), targets != 0) if options.method != "none" else 1.0
        for name in options.weights:
            if name not in self.classes:
                raise EcgfuseError(
                    f"calibration.weights: {not_one_of('class', name, self.classes)}."
                )
        weights = tuple(options.weights.get(name, 1.0) for name in self.classes)
        return Temperature(temperature=scale, weights=weights if options.weights else ())

    @property
    def problems(self) -> dict[str, int]:
        return {"": len(self.classes)}

    def problem_labels(self, targets: Floats) -> Indices:
        return np.where((targets == 1).any(axis=1), (targets == 1).argmax(axis=1), -1)[None]

    def assemble(self, by_problem: Sequence[Values]) -> Values:
        return by_problem[0]


def softmax(logits: Values) -> Values:
    xp, logits = library_of(logits), precise(logits)
    powers = xp.exp(logits - xp.amax(logits, axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


def focal(log_true: Values, gamma: float) -> Values:
    """Focal loss (Lin and others 2017) from the log probability of the truth."""
    if not gamma:
        return -log_true
    # The floor keeps the gradient finite where a class is certain and gamma is under 1.
    return -((1 - library_of(log_true).exp(log_true)).clip(min=1e-12) ** gamma) * log_true


def _log_sum_exp(logits: Values) -> Values:
    return np.logaddexp.reduce(logits, -1) if library_of(logits) is np else logits.logsumexp(-1)


def _temperature(probabilities: Floats, possible: Mask) -> float:
    """Minimise the summed log loss plus `log(T) ** 2 / 2`.

    Without that prior, a validation set with no mistake would drive T to zero. It weighs about as
    much as one recording, so a large set overrules it.
    """
    logits = np.log(probabilities + LOG_FLOOR)
    low, high = -4.0, 5.0
    for _ in range(30):
        log_t = (low + high) / 2
        scaled = logits / np.exp(log_t)
        excess = softmax(np.where(possible, scaled, -np.inf)) - softmax(scaled)
        low, high = (low, log_t) if (excess * scaled).sum() + log_t > 0 else (log_t, high)
    return round(float(np.exp(log_t)), 6)
