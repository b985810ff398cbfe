"""Non-local means: each sample becomes the mean of those whose surroundings look like its own."""

import numpy as np
from numba import njit

from ecgfuse.arrays import Floats

_MAD_TO_SIGMA = 1.4826
_NO_NOISE_MV = 1e-7
# A weight under exp(-24) = 4e-11 may count as that or as 0: a million of them add up to nothing.
_FARTHEST = 24.0
# What so many lags touch fits in the first-level cache.
_LAGS_AT_ONCE = 1024
# A divisor of that. Shorter loops than this run slower.
_LAGS_SKIPPED = 128
# An unsigned index spares Numba's test for a negative one, which stops vectorisation.
_U = np.uintp


def non_local_means(lead: Floats, half_patch: int, search: int, strength: float) -> Floats:
    """Denoise `(samples,)`, comparing every pair of samples at most `search` apart.

    A pair weighs `exp(-SSD / (2 * patch * (strength * sigma) ** 2))`, where SSD sums the squared
    differences of their patches of `2 * half_patch + 1` samples. Patches mirror at the ends.
    """
    sigma = noise_sigma(lead) if len(lead) > 2 else 0.0
    if sigma < _NO_NOISE_MV:
        return lead
    patch = 2 * half_patch + 1
    level = lead.mean()
    centred = lead - level
    scaled = np.pad(centred, half_patch, "reflect") / (np.sqrt(2 * patch) * strength * sigma)
    values = centred.astype(np.float32)
    sums, totals = values.copy(), np.ones_like(values)
    end = min(search + 1, len(lead))
    for first_lag in range(1, end, _LAGS_AT_ONCE):
        _add_pairs(values, scaled, first_lag, min(_LAGS_AT_ONCE, end - first_lag), sums, totals)
    return (sums / totals).astype(np.float64) + level


def noise_sigma(lead: Floats) -> float:
    """The deviation of white noise, from second differences, in which the waves hardly show."""
    residuals = np.diff(lead, 2) / np.sqrt(6)
    return float(_MAD_TO_SIGMA * np.median(np.abs(residuals - np.median(residuals))))


@njit(cache=True, nogil=True, fastmath=True)
def _add_pairs(
    values: Floats, scaled: Floats, first_lag: int, lags: int, sums: Floats, totals: Floats
) -> None:
    """Add each pair's weight to both its samples' `totals`, and the weighted values to `sums`.

    The inner loops run over lags, which lets them use SIMD.
    """
    samples = len(values)
    patch = len(scaled) - samples + 1
    # Distances are running sums. In float32, what a QRS complex leaves behind would swamp them.
    distances = np.zeros(lags)
    for k in range(patch - 1):
        distances += (scaled[k] - scaled[k + first_lag : k + first_lag + lags]) ** 2
    exponents = np.zeros(_LAGS_AT_ONCE, np.float32)
    for i in range(samples - first_lag):
        j = i + first_lag
        pairs = min(lags, samples - j)
        enters, entering = scaled[i + patch - 1], scaled[j + patch - 1 :]
        leaves, leaving = scaled[i], scaled[j:]
        for lag in range(pairs):
            gained, lost = enters - entering[lag], leaves - leaving[lag]
            distance = distances[lag] + gained * gained
            exponents[lag] = distance
            distances[lag] = distance - lost * lost
        own, own_sum, own_total = values[i], np.float32(0), np.float32(0)
        # Most stretches of an ECG are nothing like this one, and get no weight.
        for first in range(0, pairs, _LAGS_SKIPPED):
            if not _any_near(exponents, first):
                continue
            for k in range(min(_LAGS_SKIPPED, pairs - first)):
                weight, later = _decay(exponents[_U(first + k)]), _U(j + first + k)
                own_sum += weight * values[later]
                own_total += weight
                sums[later] += weight * own
                totals[later] += weight
        sums[i] += own_sum
        totals[i] += own_total


@njit(cache=True, fastmath=True, inline="always")
def _any_near(exponents: Floats, first: int) -> bool:
    near = False
    for k in range(_LAGS_SKIPPED):
        near |= exponents[_U(first + k)] < np.float32(_FARTHEST)
    return near


@njit(cache=True, fastmath=True, inline="always")
def _decay(x: np.float32) -> np.float32:
    """`exp(-x)` within 5e-6, as a Taylor series of `exp(-x / 32)` squared five times.

    A call to the C library's `exp` would keep the loop from being vectorised.
    """
    f = np.float32
    u = (x if x < f(_FARTHEST) else f(_FARTHEST)) * f(-1 / 32)
    y = f(1) + u * (f(1) + u * (f(1 / 2) + u * (f(1 / 6) + u * f(1 / 24))))
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y
