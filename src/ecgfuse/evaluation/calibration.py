"""Temperature scaling and the threshold under which a model abstains."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ecgfuse.arrays import Floats, Indices
from ecgfuse.options import Options

# Forests and k-NN give exact zeros, which no temperature could move.
LOG_FLOOR = 1e-6
# Thresholds lie on this grid, so that they survive being written as text.
_STEPS = 10**6
NEVER_SURE = 1 + 1 / _STEPS
"""The threshold when not even the surest validation answers met the error rate."""


class Calibration(Options):
    """What was fitted on validation data."""

    temperature: float = Field(1.0, gt=0, description="Divides the log-probabilities.")
    threshold: float = Field(
        0.0, ge=0, description="An answer is uncertain when its probability is under this."
    )

    def apply(self, probabilities: Floats) -> Floats:
        """Calibrate `(..., classes)`. The most probable class stays the same."""
        probabilities = np.asarray(probabilities, np.float64)
        if self.temperature == 1:
            return probabilities
        return softmax(np.log(probabilities + LOG_FLOOR) / self.temperature)

    def is_uncertain(self, calibrated: Floats) -> NDArray[np.bool_]:
        return np.asarray(calibrated.max(axis=-1) < self.threshold)


class CalibrationOptions(Options):
    """How probabilities are calibrated, and when an answer is flagged as uncertain."""

    method: Literal["temperature", "none"] = Field(
        "temperature", description="Fit one temperature on validation data, or leave them be."
    )
    error_rate: float = Field(
        0.02,
        ge=0,
        lt=1,
        description="Share of wrong validation answers allowed among those not flagged uncertain.",
    )

    def fit(self, probabilities: Floats, truth: Indices) -> Calibration:
        """Fit on validation `probabilities` `(units, classes)`, already pooled."""
        probabilities = np.asarray(probabilities, np.float64)
        temperature = _temperature(probabilities, truth) if self.method == "temperature" else 1.0
        calibrated = Calibration(temperature=temperature).apply(probabilities)
        confidence = np.floor(calibrated.max(axis=1) * _STEPS) / _STEPS
        thresholds, _, risk = risk_coverage(confidence, calibrated.argmax(axis=1) == truth)
        met = thresholds[risk <= self.error_rate]
        return Calibration(temperature=temperature, threshold=met[-1] if len(met) else NEVER_SURE)


def risk_coverage(confidence: Floats, correct: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
    """Each distinct confidence from the top, the share of units at or over it, and their error."""
    negated, level = np.unique(-confidence, return_inverse=True)
    kept = np.cumsum(np.bincount(level))
    return -negated, kept / len(confidence), np.cumsum(np.bincount(level, ~correct)) / kept


def _temperature(probabilities: Floats, truth: Indices) -> float:
    """Minimise the summed log loss plus `log(T) ** 2 / 2`.

    Without that prior, a validation set with no mistake would drive T to zero. It weighs about as
    much as one unit, so a large set overrules it.
    """
    logits = np.log(probabilities + LOG_FLOOR)
    of_truth = logits[np.arange(len(truth)), truth].sum()
    low, high = -4.0, 5.0
    for _ in range(30):
        log_t = (low + high) / 2
        expected = (softmax(logits / np.exp(log_t)) * logits).sum()
        slope = (of_truth - expected) / np.exp(log_t) + log_t
        low, high = (low, log_t) if slope > 0 else (log_t, high)
    return round(float(np.exp(log_t)), 6)


def softmax(logits: Floats) -> Floats:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True), dtype=np.float64)
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))
