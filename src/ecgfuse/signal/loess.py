"""Robust LOESS (Cleveland 1979) on a regular grid, where its weighted sums are convolutions."""

import numpy as np
from scipy import fft

from ecgfuse.arrays import Floats
from ecgfuse.kernels import kernel

# An artefact can get every sample of a window rejected. With this smallest weight, the result is
# then the unweighted fit, not a singular system.
_LEAST_TRUST = 1e-7
_EXACT_FIT_MV = 1e-9


def loess(lead: Floats, half: int, degree: int, iterations: int) -> Floats:
    """Smooth `(samples,)` by fitting a polynomial of degree 1 or 2 around each sample.

    Each fit uses the `2 * half + 1` nearest samples, with tricube weights. It is repeated
    `iterations` times with bisquare weights on the residuals, so that QRS complexes do not lift the
    curve.
    """
    samples = len(lead)
    half = min(half, (samples - 1) // 2)
    if half <= degree:
        return lead
    level = lead.mean()
    centred = lead - level
    # Only windows that lie inside the lead are kept, so the convolution may wrap around.
    size = fft.next_fast_len(samples, real=True)
    u = np.linspace(1, -1, 2 * half + 1)
    kernels = fft.rfft((1 - np.abs(u) ** 3) ** 3 * u ** np.arange(2 * degree + 1)[:, None], size)
    spectra = np.empty((3 * degree + 2, kernels.shape[1]), complex)

    def fit_with(trust: Floats) -> Floats:
        weighted = trust * centred
        of_trust, of_weighted = fft.rfft([trust, weighted], size)
        np.multiply(kernels, of_trust, out=spectra[: len(kernels)])
        np.multiply(kernels[: degree + 1], of_weighted, out=spectra[len(kernels) :])
        inner = fft.irfft(spectra, size)[:, 2 * half : samples]
        first, last = (
            _edge_sums(trust[end].copy(), weighted[end].copy())
            for end in (slice(2 * half + 1), slice(-1, -2 * half - 2, -1))
        )
        return np.concatenate(
            [
                _intercept(first[:5], first[5:], degree),
                _intercept(inner[: len(kernels)], inner[len(kernels) :], degree),
                _intercept(last[:5], last[5:], degree)[::-1],
            ]
        )

    fit = fit_with(np.ones(samples))
    for _ in range(iterations):
        residuals = np.abs(centred - fit)
        cutoff = 6 * np.median(residuals)
        if cutoff < _EXACT_FIT_MV:
            break
        fit = fit_with(np.maximum((1 - np.minimum(residuals / cutoff, 1) ** 2) ** 2, _LEAST_TRUST))
    return fit + level


def _intercept(m: Floats, t: Floats, degree: int) -> Floats:
    """Solve the normal equations for the intercept, by Cramer's rule.

    `m[k]` is the sum of `w u^k` and `t[k]` the sum of `w u^k y`, for weights w and offsets u.
    """
    if degree == 1:
        return (m[2] * t[0] - m[1] * t[1]) / (m[2] * m[0] - m[1] * m[1])
    a, b, c = m[2] * m[4] - m[3] * m[3], m[2] * m[3] - m[1] * m[4], m[1] * m[3] - m[2] * m[2]
    return (a * t[0] + b * t[1] + c * t[2]) / (a * m[0] + b * m[1] + c * m[2])


@kernel(nogil=True, fastmath=True)
def _edge_sums(trust: Floats, weighted: Floats) -> Floats:
    """Return the sums that `_intercept` needs for the samples at the start of a lead.

    Those samples all use the first window. The result `(8, half)` holds five rows of `m` and three
    of `t`.
    """
    span = len(trust)
    sums = np.empty((8, span // 2))
    for i in range(span // 2):
        per_radius = 1.0 / (span - 1 - i)
        m0 = m1 = m2 = m3 = m4 = t0 = t1 = t2 = 0.0
        for j in range(span):
            u = (j - i) * per_radius
            square = u * u
            near = 1.0 - square * abs(u)
            tricube = near * near * near
            w, wy = tricube * trust[j], tricube * weighted[j]
            m0 += w
            m1 += w * u
            m2 += w * square
            m3 += w * square * u
            m4 += w * square * square
            t0 += wy
            t1 += wy * u
            t2 += wy * square
        for row, total in enumerate((m0, m1, m2, m3, m4, t0, t1, t2)):
            sums[row, i] = total
    return sums
