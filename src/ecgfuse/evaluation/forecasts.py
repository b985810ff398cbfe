"""How far the probabilities of one class can be taken at face value, and what they are worth.

`probability`, `truth` and `patients` have a value for each row. Patients count from 0.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.evaluation.resampling import TAIL, Measure, observed, percentiles, resample, tally
from ecgfuse.tasks.metrics import Scores, ratio
from ecgfuse.tasks.outcomes import Outcomes

THRESHOLDS = np.arange(1, 100) / 100

_FLOOR = 1e-8
# Resamples are fitted to logits rounded to this step. That moves a slope by under 0.1%.
_LOGIT_STEP = 0.02
_NEWTON_STEPS = 40
_MOST_GROUPS, _ROWS_PER_GROUP = 10, 10


def of_positive(outcomes: Outcomes) -> tuple[Floats, Mask, Indices]:
    """Return `probability`, `truth` and `patients` for the positive class, where it is known."""
    positive = outcomes.task.classes.index(str(outcomes.task.positive))
    known = ~np.isnan(outcomes.targets[:, positive])
    patients = np.unique(outcomes.patients[known], return_inverse=True)[1]
    return outcomes.outputs[known, positive], outcomes.targets[known, positive] == 1, patients


def calibration_line(
    probability: Floats, truth: Mask, patients: Indices, seed: int
) -> dict[str, Any]:
    """Return `calibration_slope`, `calibration_intercept` and their `interval`.

    The slope is that of a logistic regression of the truth on the logit. The intercept comes from
    the same regression with the slope held at 1, so it is above 0 if the probabilities are too low
    on the whole. The slope is undefined where the probabilities separate the classes perfectly.
    """
    logits = logit(np.clip(probability, _FLOOR, 1 - _FLOOR))
    coarse = np.round(logits / _LOGIT_STEP) * _LOGIT_STEP
    scores = observed(_measure(logits, truth, patients), patients)
    resampled = resample(_measure(coarse, truth, patients), patients, seed)
    # If more resamples than a tail holds have an infinite fit, the interval has no end there.
    bounded = {k: v for k, v in resampled.items() if k in scores and np.isnan(v).mean() <= TAIL}
    return {**scores, "interval": percentiles(bounded)}


def decision_curve(probability: Floats, truth: Mask, patients: Indices, seed: int) -> pd.DataFrame:
    """Return the net benefit of acting on the rows whose probability reaches each `threshold`.

    Net benefit is the share of true positives, minus that of false positives weighted by the
    threshold's odds (Vickers and Elkin 2006). `model` has the interval `low` to `high`, and `all`
    is the benefit of acting on every row.
    """
    odds = THRESHOLDS / (1 - THRESHOLDS)
    reached = np.searchsorted(THRESHOLDS, probability, side="right")
    sides = [tally(reached, len(THRESHOLDS) + 1, patients, side) for side in (truth, ~truth)]

    def measure(weights: Floats) -> Scores:
        true, false = (np.cumsum((side @ weights)[::-1], axis=0)[::-1] for side in sides)
        return {"benefit": ((true[1:] - false[1:] * odds[:, None]) / (true[0] + false[0])).T}

    low, high = np.quantile(resample(measure, patients, seed)["benefit"], [TAIL, 1 - TAIL], axis=0)
    return pd.DataFrame(
        {
            "threshold": THRESHOLDS,
            "model": measure(np.ones((patients.max() + 1, 1)))["benefit"][0],
            "low": low,
            "high": high,
            "all": truth.mean() - (1 - truth.mean()) * odds,
        }
    )


def calibration_curve(probability: Floats, truth: Mask) -> pd.DataFrame:
    """Return the mean `predicted` probability, `observed` rate and `units` of each quantile."""
    count = np.clip(len(truth) // _ROWS_PER_GROUP, 2, _MOST_GROUPS)
    edges = np.quantile(probability, np.arange(1, count) / count)
    groups = np.unique(np.searchsorted(edges, probability), return_inverse=True)[1]
    units = np.bincount(groups)
    return pd.DataFrame(
        {
            "predicted": np.bincount(groups, probability) / units,
            "observed": np.bincount(groups, truth) / units,
            "units": units,
        }
    )


def _measure(logits: Floats, truth: Mask, patients: Indices) -> Measure:
    levels, level = np.unique(logits, return_inverse=True)
    sides = [tally(level, len(levels), patients, side) for side in (truth, ~truth)]

    def measure(weights: Floats) -> Scores:
        positives, negatives = (side @ weights for side in sides)
        return {
            "calibration_slope": _slope(levels, positives, negatives),
            "calibration_intercept": _intercept(levels, positives, negatives),
        }

    return measure


def _slope(logits: Floats, positives: Floats, negatives: Floats) -> Floats:
    """Fit each column of the counts `(logits, resamples)` by Newton's method."""
    x = logits[:, None]
    lowest = [np.where(side > 0, x, np.inf).min(axis=0) for side in (positives, negatives)]
    highest = [np.where(side > 0, x, -np.inf).max(axis=0) for side in (positives, negatives)]
    active = np.flatnonzero((lowest[0] < highest[1]) & (lowest[1] < highest[0]))
    found = np.full(positives.shape[1], np.nan)
    offset, slope = np.zeros((2, len(found)))
    rows = positives + negatives
    for _ in range(_NEWTON_STEPS):
        fitted = expit(offset[active] + x * slope[active])
        expected = rows[:, active] * fitted
        excess, variance = positives[:, active] - expected, expected * (1 - fitted)
        g0, g1 = excess.sum(axis=0), logits @ excess
        h00, h01, h11 = variance.sum(axis=0), logits @ variance, logits**2 @ variance
        steps = ratio(np.array([h11 * g0 - h01 * g1, h00 * g1 - h01 * g0]), h00 * h11 - h01**2)
        offset[active] += steps[0]
        slope[active] += steps[1]
        done = abs(steps).max(axis=0) < 1e-5
        found[active[done]] = slope[active[done]]
        if not len(active := active[~done]):
            break
    return found


def _intercept(logits: Floats, positives: Floats, negatives: Floats) -> Floats:
    """Find the shift of the logits at which the expected number of positives is the true one."""
    rows, wanted = positives + negatives, positives.sum(axis=0)
    shift = np.where((wanted > 0) & negatives.any(axis=0), 0.0, np.nan)
    for turn in range(_NEWTON_STEPS):
        fitted = expit(logits[:, None] + shift)
        expected = rows * fitted
        step = ratio(wanted - expected.sum(axis=0), (expected * (1 - fitted)).sum(axis=0))
        # A full step overshoots where the probabilities are extreme, so its limit shrinks.
        limit = 3 * 0.9**turn
        shift += np.clip(step, -limit, limit)
        if not (abs(step) > 1e-5).any():
            break
    return np.where(abs(step) <= 1e-5, shift, np.nan)
