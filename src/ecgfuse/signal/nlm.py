"""Non-local means: each sample becomes the mean of those whose surroundings look like its own."""

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.kernels import kernel

_MAD_TO_SIGMA = 1.4826
_NO_NOISE_MV = 1e-7
# A weight under exp(-24) = 4e-11 may be rounded up to that or down to 0, because even a million
# such weights change nothing.
_FARTHEST = 24.0
# The data for this many lags fits in the processor's first-level cache.
_LAGS_AT_ONCE = 1024
# Lags are skipped in blocks of this size, which divides the number above. Smaller ones are slower.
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
    # Distances are running sums, kept as whole multiples of `unit` so that no rounding error builds
    # up. A single square of `_FARTHEST` already makes a pair's weight negligible, so squares are
    # clipped there, and the sums cannot overflow.
    unit = np.float32(_FARTHEST * patch / 2**30)
    scaled = (scaled / np.sqrt(unit)).astype(np.float32)
    values = centred.astype(np.float32)
    sums, totals = values.copy(), np.ones_like(values)
    end = min(search + 1, len(lead))
    for first_lag in range(1, end, _LAGS_AT_ONCE):
        lags = min(_LAGS_AT_ONCE, end - first_lag)
        _add_pairs(values, scaled, unit, first_lag, lags, sums, totals)
    return (sums / totals).astype(np.float64) + level


def noise_sigma(lead: Floats) -> float:
    """Estimate the noise's standard deviation from second differences, which hide the waves."""
    residuals = np.diff(lead, 2) / np.sqrt(6)
    return float(_MAD_TO_SIGMA * np.median(np.abs(residuals - np.median(residuals))))


@kernel(nogil=True, fastmath=True)
def _add_pairs(
    values: Floats,
    scaled: Floats,
    unit: np.float32,
    first_lag: int,
    lags: int,
    sums: Floats,
    totals: Floats,
) -> None:
    """Add each pair's weight to both its samples' `totals`, and the weighted values to `sums`.

    The inner loops run over lags, which lets them use SIMD.
    """
    samples = len(values)
    patch = len(scaled) - samples + 1
    most = np.float32(_FARTHEST / unit)
    running = np.zeros(lags, np.int32)
    for k in range(patch - 1):
        for lag in range(lags):
            running[lag] += _square(scaled[k] - scaled[k + first_lag + lag], most)
    distances = np.zeros(_LAGS_AT_ONCE, np.int32)
    for i in range(samples - first_lag):
        j = i + first_lag
        pairs = min(lags, samples - j)
        enters, entering = scaled[i + patch - 1], scaled[j + patch - 1 :]
        leaves, leaving = scaled[i], scaled[j:]
        for lag in range(pairs):
            distance = running[lag] + _square(enters - entering[lag], most)
            distances[lag] = distance
            running[lag] = distance - _square(leaves - leaving[lag], most)
        own, own_sum, own_total = values[i], np.float32(0), np.float32(0)
        # Most stretches of an ECG are nothing like this one, and get no weight.
        for first in range(0, pairs, _LAGS_SKIPPED):
            if not _any_under(distances, first, np.int32(most)):
                continue
            for k in range(min(_LAGS_SKIPPED, pairs - first)):
                weight = _decay(np.float32(distances[_U(first + k)]) * unit)
                later = _U(j + first + k)
                own_sum += weight * values[later]
                own_total += weight
                sums[later] += weight * own
                totals[later] += weight
        sums[i] += own_sum
        totals[i] += own_total


@kernel(fastmath=True, inline="always")
def _square(difference: np.float32, most: np.float32) -> np.int32:
    square = difference * difference
    return np.int32(square if square < most else most)


@kernel(inline="always")
def _any_under(distances: Indices, first: int, limit: np.int32) -> bool:
    near = False
    for k in range(_LAGS_SKIPPED):
        near |= distances[_U(first + k)] < limit
    return near


@kernel(fastmath=True, inline="always")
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
