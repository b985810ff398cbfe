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
from ecgfuse.kernels import kernel
from ecgfuse.views.resize import Banded, banded, cubic, resize, resizing
from ecgfuse.views.wavelets import ANALYTIC, REAL

Scales = tuple[float, ...]

# A filter's band ends where it falls to this share of its peak.
_BAND_EDGE = 3e-3
# Scales go through the FFT in groups that fill the processor's vectors.
_LANES = 8


def magnitude(signal: Floats, wavelet: str, scales: Scales) -> Floats:
    """Return the magnitude at every sample, as float32 (scales, samples)."""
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
    """Return the magnitude resized to `width` columns, as float32 (scales, width)."""
    if wavelet in REAL:
        return resize(magnitude(signal, wavelet, scales), len(scales), width)
    spectrum = _spectrum(signal)
    grids = _grids(wavelet, scales, len(signal), width)
    result = np.empty((len(grids), _LANES, width), np.float32)
    for grid, rows in zip(grids, result, strict=True):
        bands = _cut_bands(spectrum, *grid.filters, grid.length)
        _to_columns(np.abs(fft.rfft(bands, axis=0)), *grid.to_columns, rows)
    return result.reshape(-1, width)[: len(scales)]


def coefficients(signal: Floats, wavelet: str, scales: Scales) -> Floats:
    """Return what `pywt.cwt` gives for a real wavelet, as float32 (scales, samples)."""
    length, responses = _real_responses(wavelet, scales, len(signal))
    return fft.irfft(responses * fft.rfft(signal, length), length)[:, : len(signal)]


def _spectrum(signal: Floats) -> Floats:
    # No filter passes a constant offset. Removing it first makes a flat signal give exact zeros
    # instead of rounding noise.
    return fft.dct(signal - signal[0])


def _filter(wavelet: str, scale: float, samples: int) -> Floats:
    return ANALYTIC[wavelet].response(scale * np.pi / samples * np.arange(samples))


@lru_cache(maxsize=4)
def _filters(wavelet: str, scales: Scales, samples: int) -> Floats:
    return np.array([_filter(wavelet, scale, samples).astype(np.float32) for scale in scales])


@dataclass(frozen=True)
class _Grid:
    """Neighbouring scales that share an FFT length, and so a time grid.

    `filters` is (lanes, bins of the spectrum) and `to_columns` is (width, points of the grid).
    """

    length: int
    filters: Banded
    to_columns: Banded


@lru_cache(maxsize=8)
def _grids(wavelet: str, scales: Scales, samples: int, width: int) -> list[_Grid]:
    grids = []
    for start in range(0, len(scales), _LANES):
        filters = np.zeros((_LANES, samples))
        for lane, scale in enumerate(scales[start : start + _LANES]):
            filters[lane] = _filter(wavelet, scale, samples) / (2 * samples)
        filters[filters < _BAND_EDGE * filters.max(axis=1, keepdims=True)] = 0
        bands = banded(csr_array(filters))
        steps = _grid_steps(bands.runs.shape[1], width)
        to_samples = cubic((np.arange(samples) + 0.5) * steps / samples, steps + 1)
        grids.append(_Grid(2 * steps, bands, banded(resizing(samples, width) @ to_samples)))
    return grids


def _grid_steps(bins: int, width: int) -> int:
    """Return the number of steps in a band's time grid, which is half its FFT length.

    The grid must be finer if each image column averages only a few of its steps. The minimum of 256
    is for the narrowest bands, whose magnitude has cusps that cubic interpolation would round off.
    """
    wanted = max(bins * 6 // 5, min(3 * bins, 4 * width), 256)
    return fft.next_fast_len((wanted + 1) // 2, real=True)


@kernel(nogil=True)
def _cut_bands(spectrum: Floats, first_bins: Indices, filters: Floats, length: int) -> Floats:
    """Return the filtered bands (length, lanes), each moved down to start at bin 0.

    The move changes the phase of the transform, but not its magnitude.
    """
    bands = np.zeros(length * _LANES, np.float32)
    for lane in range(_LANES):
        source, weights, target = spectrum[first_bins[lane] :], filters[lane], bands[lane:]
        for k in range(len(weights)):
            target[k * _LANES] = source[k] * weights[k]
    return bands.reshape(length, _LANES)


@kernel(nogil=True)
def _to_columns(magnitudes: Floats, first_taps: Indices, taps: Floats, rows: Floats) -> None:
    """Fill `rows` (lanes, width) from `magnitudes` (steps + 1, lanes)."""
    flat, total = magnitudes.reshape(-1), np.empty(_LANES, np.float32)
    for column in range(len(taps)):
        source = flat[first_taps[column] * _LANES :]
        total[:] = 0
        for tap in range(taps.shape[1]):
            weight = taps[column, tap]
            for lane in range(_LANES):
                total[lane] += weight * source[tap * _LANES + lane]
        for lane in range(_LANES):
            rows[lane, column] = total[lane]


@lru_cache(maxsize=4)
def _real_responses(
    wavelet: str, scales: Scales, samples: int
) -> tuple[int, NDArray[np.complex64]]:
    """Return an FFT length, and the spectrum of each scale's impulse response.

    PyWavelets' transform is a convolution, so its response to an impulse describes it completely.
    """
    import pywt

    # Both wavelets end 8 scales from their centre. A response never needs to reach further than the
    # segment is long.
    reach = min(int(8 * max(scales)) + 2, samples - 1)
    impulse = np.zeros(2 * reach + 1)
    impulse[reach] = 1
    length = fft.next_fast_len(samples + reach, real=True)
    kernels = np.zeros((len(scales), length))
    kernels[:, np.arange(-reach, reach + 1)] = pywt.cwt(impulse, scales, REAL[wavelet][0])[0]
    return length, fft.rfft(kernels).astype(np.complex64)
