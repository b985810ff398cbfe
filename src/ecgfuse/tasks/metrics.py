"""The formulas of the scores. They follow scikit-learn's definitions.

They take a leading axis of resamples, so a score and its interval come from the same code, and give
NaN where a score is undefined.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask

CALIBRATION_BINS = 10
DECIMALS = 8
"""Outputs are rounded to this many decimals in answers and in tables of predictions."""

Scores = dict[str, Floats]


def class_scores(hits: Floats, misses: Floats, alarms: Floats, rejections: Floats) -> Scores:
    """From counts of true positives, false negatives, false positives and true negatives."""
    true, called = hits + misses, hits + alarms
    return {
        "sensitivity": ratio(hits, true),
        "specificity": ratio(rejections, rejections + alarms),
        # A class that occurs but is never predicted counts as 0, so ignoring it does not pay.
        "precision": ratio(hits, np.where(true > 0, np.maximum(called, 1), called)),
        "f1": ratio(2 * hits, true + called),
    }


class Ranking:
    """How one class's probability orders the rows that are `positive` and the others.

    Only the positives' distinct probabilities matter as thresholds. So each patient's rows are
    counted once at and between those, and a resample is one sparse product, with no sorting.
    """

    def __init__(self, positive: Mask, probability: Floats, patients: Indices, count: int) -> None:
        from scipy.sparse import csr_array

        levels = np.unique(-probability[positive])
        # From the top, three bins a level: negatives above it, negatives at it, positives at it.
        above, up_to = (np.searchsorted(levels, -probability, side) for side in ("left", "right"))
        bins = 3 * above + (up_to - above) + positive
        shape = (3 * len(levels) + 1, count)
        self._bins = csr_array((np.ones(len(bins)), (bins, patients)), shape)

    def areas(self, weights: Floats) -> tuple[Floats, Floats]:
        """AUC and average precision for each column of `weights` `(patients, resamples)`."""
        counts = self._bins @ weights
        tied, found = counts[1::3], counts[2::3]
        false, true = np.cumsum(counts[:-1:3] + tied, axis=0), np.cumsum(found, axis=0)
        positives = found.sum(axis=0)
        pairs = positives * (counts.sum(axis=0) - positives)
        # A tie counts half.
        misordered = (found * (false - tied / 2)).sum(axis=0)
        precision = (found * true / np.maximum(true + false, 1)).sum(axis=0)
        return ratio(pairs - misordered, pairs), ratio(precision, positives)


def reliability(confidence: Floats, correct: Mask) -> dict[str, Any]:
    """Mean `confidence`, `accuracy` and `units` of each bin `(low, high]` that is not empty."""
    edges = np.arange(1, CALIBRATION_BINS) / CALIBRATION_BINS
    bins = np.unique(np.searchsorted(edges, confidence), return_inverse=True)[1]
    units = np.bincount(bins)
    return {
        "confidence": np.bincount(bins, confidence) / units,
        "accuracy": np.bincount(bins, correct) / units,
        "units": units,
    }


def calibration_error(confidence: Floats, correct: Mask) -> float:
    """Expected calibration error over bins of equal width."""
    bins = reliability(confidence, correct)
    return float(np.average(abs(bins["accuracy"] - bins["confidence"]), weights=bins["units"]))


def ratio(top: Any, bottom: Any) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def macro(by_class: Floats) -> Floats:
    """The mean over the last axis of the values that are defined."""
    return ratio(np.nansum(by_class, axis=-1), np.isfinite(by_class).sum(axis=-1))


def rounded(scores: Mapping[str, Any]) -> dict[str, float]:
    # Adding zero turns -0.0 into 0.0.
    return {key: round(float(v), 6) + 0.0 for key, v in scores.items() if np.isfinite(v)}
