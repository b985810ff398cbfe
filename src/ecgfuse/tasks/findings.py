"""Several findings at once: a sigmoid, a calibration and a threshold for each."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask, Values, library_of, precise
from ecgfuse.tasks.calibration import LOG_FLOOR, NEVER_SURE, STEPS, Calibration, CalibrationOptions
from ecgfuse.tasks.classification import Classification, ClassOutcomes
from ecgfuse.tasks.metrics import Scores, macro
from ecgfuse.tasks.single_label import focal


class Platt(Calibration):
    """Platt scaling. A finding is reported when its probability reaches its value in `cutoffs`."""

    slopes: tuple[float, ...]
    offsets: tuple[float, ...]
    cutoffs: tuple[float, ...]

    def apply(self, outputs: Values) -> Values:
        xp, logits = library_of(outputs), _logit(precise(outputs), LOG_FLOOR)
        slopes, offsets = (xp.asarray(v, dtype=logits.dtype) for v in (self.slopes, self.offsets))
        return _sigmoid(logits * slopes + offsets)

    def decide(self, calibrated: Floats) -> Mask:
        return np.asarray(calibrated >= np.array(self.cutoffs))

    def confidence(self, calibrated: Floats) -> Floats:
        """The expected share of findings that are decided rightly."""
        return np.asarray(np.where(self.decide(calibrated), calibrated, 1 - calibrated).mean(-1))


class FindingOutcomes(ClassOutcomes):
    """The macro means are over the findings that are both present and absent."""

    @property
    def correct(self) -> Floats:
        """The share of a row's known findings that are decided rightly."""
        wrong = ((self.decided != self.targets) & self.known).sum(axis=1)
        return np.asarray(1 - wrong / np.maximum(self.known.sum(axis=1), 1))

    @property
    def forecasts(self) -> tuple[Floats, Mask]:
        return self.outputs[self.known], self.targets[self.known] == 1

    @property
    def confusion(self) -> dict[str, Any]:
        """For each finding: true positives, false negatives, false positives, true negatives."""
        return {"counts": np.sum(self.cells, axis=1).T.tolist()}

    @property
    def confusion_rows(self) -> dict[str, Any]:
        finding, cell, _ = np.nonzero(np.transpose(self.cells[:3], (2, 0, 1)))
        outcomes = np.array(["true positive", "false negative", "false positive"])
        return {"label": np.array(self.task.classes, object)[finding], "predicted": outcomes[cell]}

    def of_classes(self, classes: Sequence[str]) -> Self | None:
        kept = np.isin(self.task.classes, classes)
        rows = (self.targets[:, kept] == 1).any(axis=1)
        if not rows.any():
            return None
        task = replace(self.task, classes=tuple(compress(self.task.classes, kept)))
        targets, outputs, decided = (
            a[rows][:, kept] for a in (self.targets, self.outputs, self.decided)
        )
        patients = np.unique(self.patients[rows], return_inverse=True)[1]
        return type(self)(task, targets, outputs, patients, decided)

    def _decide(self, probabilities: Floats) -> Mask:
        return probabilities >= 0.5

    def _likelihood(self) -> Floats:
        probability, present = self.forecasts
        return np.where(present, probability, 1 - probability)

    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores:
        scored = np.isfinite(by_class["auc"])
        return {f"macro_{k}": macro(np.where(scored, v, np.nan)) for k, v in by_class.items()}

    def _further_scores(self, by_class: Scores) -> dict[str, Any]:
        scored = int(np.isfinite(by_class["auc"]).sum())
        return super()._further_scores(by_class) | {"classes_scored": scored}


class Findings(Classification):
    kind = "findings"
    calibration = Platt
    scored_as = FindingOutcomes
    multilabel = True
    headline = ("macro_auc", "macro_average_precision", "macro_f1")
    # Baselines have no fitted thresholds, so they are compared by scores that need none.
    compared = ("macro_auc", "macro_average_precision")
    ranked_by = "macro_auc"

    def epoch_scores(self, outputs: Floats, targets: Floats) -> dict[str, float]:
        """Accuracy is the share of known findings that are right at a threshold of 0.5."""
        rows = np.arange(len(targets))
        outcomes = FindingOutcomes(self, targets, outputs, rows, outputs > 0.5)
        accuracy = float((outcomes.decided == targets)[outcomes.known].mean())
        area = outcomes.scores.get("macro_auc")
        return {"accuracy": accuracy} | ({} if area is None else {"macro_auc": area})

    def link(self, logits: Values) -> Values:
        return _sigmoid(precise(logits))

    def unlink(self, outputs: Values, floor: float) -> Values:
        return _logit(outputs, floor)

    def _against(self, probabilities: Values, target: int) -> Values:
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

    def calibrate(self, outputs: Floats, targets: Floats, options: CalibrationOptions) -> Platt:
        known, truth = ~np.isnan(targets), targets == 1
        logits = _logit(precise(outputs), LOG_FLOOR)
        lines = [
            (1.0, 0.0) if options.method == "none" else _platt(z[rows], y[rows])
            for z, y, rows in zip(logits.T, truth.T, known.T, strict=True)
        ]
        slopes, offsets = zip(*lines, strict=True)
        calibrated = Platt(slopes=slopes, offsets=offsets, cutoffs=()).apply(outputs)
        columns = zip(calibrated.T, truth.T, known.T, strict=True)
        cutoffs = tuple(
            _best_f1_cutoff(p[rows], y[rows]) if y.sum() >= options.min_positives else NEVER_SURE
            for p, y, rows in columns
        )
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
