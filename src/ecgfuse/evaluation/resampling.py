"""Resample patients, since one patient's recordings err together."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.tasks.metrics import Scores, rounded

RESAMPLES = 2000
TAIL = 0.025

_BATCH_VALUES = 2**19

Measure = Callable[[Floats], Scores]
"""Takes how often each patient counts, `(patients, resamples)`, and gives scores `(resamples,)`."""


def draws(patients: int, rows: int, seed: int) -> Iterator[Floats]:
    """Yield how often each patient is drawn, `(patients, resamples)`, in cache-sized batches."""
    rng = np.random.default_rng(seed)
    batch = max(_BATCH_VALUES // rows, 8)
    for start in range(0, RESAMPLES, batch):
        size = min(batch, RESAMPLES - start)
        drawn = rng.integers(patients, size=(size, patients)) * size + np.arange(size)[:, None]
        yield np.bincount(drawn.ravel(), minlength=drawn.size).reshape(-1, size).astype(float)


def resample(measure: Measure, patients: Indices, seed: int) -> Scores:
    """Return the scores of every resample. `patients` numbers each row's patient from 0."""
    batches = list(map(measure, draws(int(patients.max()) + 1, len(patients), seed)))
    return {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}


def observed(measure: Measure, patients: Indices) -> dict[str, float]:
    """Return the scores that are defined when every patient counts once."""
    scores = measure(np.ones((int(patients.max()) + 1, 1)))
    return rounded({key: values[0] for key, values in scores.items()})


def percentiles(resampled: Scores) -> dict[str, dict[str, float]]:
    """Return `low` and `high` of each score's 95% interval, from the resamples that define it."""
    found = {}
    for key, values in resampled.items():
        if (defined := values[np.isfinite(values)]).size:
            low, high = np.quantile(defined, [TAIL, 1 - TAIL])
            found[key] = rounded({"low": low, "high": high})
    return found


def tally(bins: Indices, count: int, patients: Indices, values: Floats | Mask) -> csr_array:
    """Sum the rows' `values` by bin and patient, so that a resample is one sparse product."""
    return csr_array((np.asarray(values, float), (bins, patients)), (count, patients.max() + 1))
