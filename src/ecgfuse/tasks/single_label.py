"""One class of several: softmax, cross-entropy and temperature scaling.

A label may only narrow the class down. Its target is then NaN for each class that is possible.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Indices, Mask, Values, library_of, precise
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import not_one_of
from ecgfuse.tasks.calibration import LOG_FLOOR, Calibration, CalibrationOptions
from ecgfuse.tasks.task import Task


class Temperature(Calibration):
    """Temperature scaling, and then any `weights` on the classes."""

    temperature: float = Field(1.0, gt=0, description="Divides the log-probabilities.")
    weights: tuple[float, ...] = ()

    def apply(self, probabilities: Values) -> Values:
        probabilities = precise(probabilities)
        if self.temperature == 1 and not self.weights:
            return probabilities
        xp = library_of(probabilities)
        logits = xp.log(probabilities + LOG_FLOOR) / self.temperature
        return softmax(logits + xp.asarray(np.log(self.weights or 1), dtype=logits.dtype))

    def decide(self, calibrated: Floats) -> Mask:
        return np.asarray(np.eye(calibrated.shape[-1], dtype=bool)[calibrated.argmax(axis=-1)])

    def confidence(self, calibrated: Floats) -> Floats:
        return np.asarray(calibrated.max(axis=-1))


class SingleLabel(Task):
    multilabel = False
    headline = ("accuracy", "balanced_accuracy", "macro_f1", "macro_auc")

    def link(self, logits: Values) -> Values:
        return softmax(logits)

    def unlink(self, probabilities: Values, floor: float) -> Values:
        return library_of(probabilities).log(probabilities + floor)

    def against(self, probabilities: Values, target: int) -> Values:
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
        self, probabilities: Floats, targets: Floats, options: CalibrationOptions
    ) -> Temperature:
        possible = targets != 0
        scale = _temperature(precise(probabilities), possible) if options.method != "none" else 1.0
        for name in options.weights:
            if name not in self.classes:
                raise EcgfuseError(
                    f"calibration.weights: {not_one_of('class', name, self.classes)}."
                )
        weights = tuple(options.weights.get(name, 1.0) for name in self.classes)
        calibration = Temperature(temperature=scale, weights=weights if options.weights else ())
        calibrated = calibration.apply(probabilities)
        correct = (calibration.decide(calibrated) & possible).any(axis=1)
        return calibration.with_threshold(calibrated, correct, options.error_rate)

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
