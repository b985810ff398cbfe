"""How well predicted numbers agree with measured ones, after Bland and Altman (1986)."""

from typing import Any

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.resampling import observed, percentiles, resample
from ecgfuse.tasks.metrics import Scores, ratio

_DEVIATIONS = 1.96


def bland_altman(predicted: Floats, true: Floats, patients: Indices, seed: int) -> dict[str, Any]:
    """Return `bias`, `lower_limit`, `upper_limit` and their `interval`.

    The bias is the mean of predicted minus true. The limits of agreement lie 1.96 standard
    deviations of that difference to either side. `patients` numbers each row's patient from 0.
    """
    differences = np.asarray(predicted, float) - true
    centre = differences.mean()
    sums = np.array([np.bincount(patients, (differences - centre) ** k) for k in range(3)])

    def measure(weights: Floats) -> Scores:
        rows, first, second = sums @ weights
        bias = centre + first / rows
        reach = _DEVIATIONS * np.sqrt(ratio(np.maximum(second - first**2 / rows, 0), rows - 1))
        return {"bias": bias, "lower_limit": bias - reach, "upper_limit": bias + reach}

    bounds = percentiles(resample(measure, patients, seed))
    return {**observed(measure, patients), "interval": bounds}
