"""Continuous wavelet transforms of one segment.

The analytic transforms mirror the segment at both ends, as MATLAB does. The spectrum of a mirrored
signal is its DCT, which is real, so each scale needs only a real FFT of the narrow band that its
filter passes. That gives the exact magnitude on a coarse time grid, which is all an image needs.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.sparse import csr_array

from ecgfuse.arrays import Floats, Indices
from ecgfuse.views.resize import cubic, resizing
from ecgfuse.views.wavelets import ANALYTIC, REAL

Scales = tuple[float, ...]

# A filter's band ends where it falls to this share of its peak.
_BAND_EDGE = 1e-3


def magnitude(signal: Floats, wavelet: str, scales: Scales) -> Floats:
    """The magnitude at every sample, float32 (scales, samples)."""
    if wavelet in REAL:
        return np.abs(coefficients(signal, wavelet, scales))
    samples = len(signal)
    # The DCT's time origin is half a sample before the first.
    shift = np.exp(0.5j * np.pi * np.arange(samples) / samples).astype(np.complex64)
    spectrum = _spectrum(signal) * shift
    filters = _filters(wavelet, scales, samples)
    result = np.empty(filters.shape, np.float32)
    step = max(2**18 // samples, 1)
    for start in range(0, len(scales), step):
        block = fft.ifft(filters[start : start + step] * spectrum, 2 * samples)
        result[start : start + step] = np.abs(block[:, :samples])
    return result


def column_magnitude(signal: Floats, wavelet: str, scales: Scales, width: int) -> Floats:
    """The magnitude resized to `width` columns, float32 (scales, width)."""
    if wavelet in REAL:
        return (resizing(len(signal), width) @ magnitude(signal, wavelet, scales).T).T
    spectrum = _spectrum(signal)
    result = np.empty((len(scales), width), np.float32)
    for grid in _grids(wavelet, scales, len(signal), width):
        bands = spectrum[grid.bins] * grid.filters
        result[grid.rows] = (grid.to_columns @ np.abs(fft.rfft(bands, grid.length)).T).T
    return result


def coefficients(signal: Floats, wavelet: str, scales: Scales) -> Floats:
    """What `pywt.cwt` gives for a real wavelet, float32 (scales, samples)."""
    length, responses = _real_responses(wavelet, scales, len(signal))
    return fft.irfft(responses * fft.rfft(signal, length), length)[:, : len(signal)]


def _spectrum(signal: Floats) -> Floats:
    # No filter passes an offset, and without it a flat signal is zero, not rounding noise.
    return fft.dct(signal - signal[0])


def _filter(wavelet: str, scale: float, samples: int) -> Floats:
    return ANALYTIC[wavelet].response(scale * np.pi / samples * np.arange(samples))


@lru_cache(maxsize=4)
def _filters(wavelet: str, scales: Scales, samples: int) -> Floats:
    return np.array([_filter(wavelet, scale, samples).astype(np.float32) for scale in scales])


@dataclass(frozen=True)
class _Grid:
    """The scales that share one FFT length, and so one time grid."""

    rows: Indices
    length: int
    bins: Indices
    filters: Floats
    to_columns: csr_array


@lru_cache(maxsize=8)
def _grids(wavelet: str, scales: Scales, samples: int, width: int) -> list[_Grid]:
    by_length: dict[int, list[tuple[int, Indices, Floats]]] = {}
    for row, scale in enumerate(scales):
        response = _filter(wavelet, scale, samples)
        band = np.flatnonzero(response >= _BAND_EDGE * response.max())
        length = _fft_length(len(band), width)
        by_length.setdefault(length, []).append((row, band, response[band] / (2 * samples)))
    grids = []
    for length, members in by_length.items():
        bins = np.zeros((len(members), length), np.intp)
        filters = np.zeros(bins.shape, np.float32)
        # Moving a band down to bin 0 changes the phase, not the magnitude.
        for index, (_, band, weights) in enumerate(members):
            bins[index, : len(band)] = band
            filters[index, : len(band)] = weights
        steps = length // 2
        to_samples = cubic((np.arange(samples) + 0.5) * steps / samples, steps + 1)
        rows = np.array([row for row, _, _ in members])
        grids.append(_Grid(rows, length, bins, filters, resizing(samples, width) @ to_samples))
    return grids


def _fft_length(bins: int, width: int) -> int:
    """A power of two that holds the band, and oversamples it unless a column averages enough."""
    wanted = max(bins, min(3 * bins, 4 * width), 128)
    return 1 << (wanted - 1).bit_length()


@lru_cache(maxsize=4)
def _real_responses(
    wavelet: str, scales: Scales, samples: int
) -> tuple[int, NDArray[np.complex64]]:
    """PyWavelets' transform is a convolution, so its answer to an impulse is all there is to it."""
    import pywt

    # Both wavelets end 8 scales from their centre, and no sample is further than the segment.
    reach = min(int(8 * max(scales)) + 2, samples - 1)
    impulse = np.zeros(2 * reach + 1)
    impulse[reach] = 1
    length = fft.next_fast_len(samples + reach, real=True)
    kernels = np.zeros((len(scales), length))
    kernels[:, np.arange(-reach, reach + 1)] = pywt.cwt(impulse, scales, REAL[wavelet][0])[0]
    return length, fft.rfft(kernels).astype(np.complex64)
