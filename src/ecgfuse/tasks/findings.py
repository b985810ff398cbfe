"""Several findings at once: a sigmoid, a calibration and a threshold for each."""

from collections.abc import Sequence

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask, Values, library_of, precise
from ecgfuse.tasks.calibration import LOG_FLOOR, STEPS, Calibration, CalibrationOptions
from ecgfuse.tasks.single_label import focal
from ecgfuse.tasks.task import Task


class Platt(Calibration):
    """Platt scaling. A finding is reported when its probability reaches its value in `cutoffs`."""

    slopes: tuple[float, ...]
    offsets: tuple[float, ...]
    cutoffs: tuple[float, ...]

    def apply(self, probabilities: Values) -> Values:
        xp, logits = library_of(probabilities), _logit(precise(probabilities), LOG_FLOOR)
        slopes, offsets = (xp.asarray(v, dtype=logits.dtype) for v in (self.slopes, self.offsets))
        return _sigmoid(logits * slopes + offsets)

    def decide(self, calibrated: Floats) -> Mask:
        return np.asarray(calibrated >= np.array(self.cutoffs))

    def confidence(self, calibrated: Floats) -> Floats:
        """The expected share of findings that are decided rightly."""
        return np.asarray(np.where(self.decide(calibrated), calibrated, 1 - calibrated).mean(-1))


class Findings(Task):
    multilabel = True
    headline = ("macro_auc", "macro_average_precision", "macro_f1")

    def link(self, logits: Values) -> Values:
        return _sigmoid(precise(logits))

    def unlink(self, probabilities: Values, floor: float) -> Values:
        return _logit(probabilities, floor)

    def against(self, probabilities: Values, target: int) -> Values:
        return 1 - probabilities[..., target]

    def loss(self, logits: Values, targets: Values, gamma: float = 0.0) -> Values:
        xp = library_of(logits)
        known, wrong_way = ~xp.isnan(targets), xp.where(targets == 1, -logits, logits)
        log_true = -xp.logaddexp(xp.zeros_like(wrong_way), wrong_way)
        return (focal(log_true, gamma) * known).sum(-1) / len(self.classes)

    def balancing_weights(self, targets: Floats) -> Floats:
        """A row counts as its rarest finding does, and the rows with none as one more class."""
        present = np.column_stack([targets == 1, ~(targets == 1).any(axis=1)])
        weights = (present / np.maximum(present.sum(axis=0), 1)).max(axis=1)
        return np.asarray(weights / weights.mean())

    def calibrate(
        self, probabilities: Floats, targets: Floats, options: CalibrationOptions
    ) -> Platt:
        known, truth = ~np.isnan(targets), targets == 1
        logits = _logit(precise(probabilities), LOG_FLOOR)
        lines = [
            (1.0, 0.0) if options.method == "none" else _platt(z[rows], y[rows])
            for z, y, rows in zip(logits.T, truth.T, known.T, strict=True)
        ]
        slopes, offsets = zip(*lines, strict=True)
        calibrated = Platt(slopes=slopes, offsets=offsets, cutoffs=()).apply(probabilities)
        columns = zip(calibrated.T, truth.T, known.T, strict=True)
        cutoffs = tuple(_best_f1_cutoff(p[rows], y[rows]) for p, y, rows in columns)
        fitted = Platt(slopes=slopes, offsets=offsets, cutoffs=cutoffs)
        wrong = ((fitted.decide(calibrated) != truth) & known).sum(axis=1)
        right = 1 - wrong / np.maximum(known.sum(axis=1), 1)
        return fitted.with_threshold(calibrated, right, options.error_rate)

    @property
    def problems(self) -> dict[str, int]:
        return {f"{k}.": 2 for k in range(len(self.classes))}

    def problem_labels(self, targets: Floats) -> Indices:
        return np.asarray(np.nan_to_num(targets.T, nan=-1), np.int64)

    def assemble(self, by_problem: Sequence[Values]) -> Values:
        return library_of(by_problem[0]).stack([each[:, 1] for each in by_problem], axis=1)


def _sigmoid(logits: Values) -> Values:
    return np.exp(-np.logaddexp(0, -logits)) if library_of(logits) is np else logits.sigmoid()


def _logit(probabilities: Values, floor: float) -> Values:
    log = library_of(probabilities).log
    return log(probabilities + floor) - log(1 - probabilities + floor)


def _platt(logits: Floats, truth: Mask) -> tuple[float, float]:
    """Logistic regression on the logit, with a unit normal prior around no change.

    The slope is fitted as its logarithm, so a few examples cannot reverse a finding's ranking.
    """
    from scipy.optimize import minimize

    if truth.all() or not truth.any():
        return 1.0, 0.0

    def loss(point: Floats) -> tuple[float, Floats]:
        scaled = np.exp(point[0]) * logits
        z = scaled + point[1]
        excess = _sigmoid(z) - truth
        value = np.logaddexp(0, np.where(truth, -z, z)).sum() + point @ point / 2
        return value, np.array([excess @ scaled, excess.sum()]) + point

    log_slope, offset = minimize(loss, np.zeros(2), jac=True, bounds=[(-5, 5), (-30, 30)]).x
    return round(float(np.exp(log_slope)), 6), round(float(offset), 6)


def _best_f1_cutoff(probability: Floats, truth: Mask) -> float:
    """Halfway between the last probability that is kept and the next; 0.5 without examples."""
    if truth.all() or not truth.any():
        return 0.5
    negated, level = np.unique(-probability, return_inverse=True)
    hits, called = np.cumsum(np.bincount(level, truth)), np.cumsum(np.bincount(level))
    best = int(np.argmax(hits / (called + truth.sum())))
    return float(np.floor(np.append(-negated, 0)[best : best + 2].mean() * STEPS) / STEPS)
