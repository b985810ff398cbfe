"""The default beat detector, and the placing of any detector's marks on the R wave."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.butterworth import band_limit

_QRS_BAND_HZ = (8.0, 24.0)
_QRS_S = 0.08
_REFRACTORY_S = 0.2


def envelope_of(lead: Floats, rate_hz: float) -> Floats:
    """The running RMS of the band in which QRS complexes outweigh P and T waves."""
    power = band_limit(lead, rate_hz, *_QRS_BAND_HZ, order=2) ** 2
    width = 2 * round(_QRS_S * rate_hz / 2) + 1
    return np.sqrt(np.maximum(uniform_filter1d(power, width), 0))


def find_complexes(envelope: Floats, rate_hz: float) -> Indices:
    """The peaks of `envelope` that are QRS complexes."""
    peaks, _ = find_peaks(envelope, distance=round(_REFRACTORY_S * rate_hz))
    step = round(rate_hz / 4)
    tops = maximum_filter1d(np.maximum.reduceat(envelope, np.arange(0, len(envelope), step)), 8)
    level = median_filter(tops, 33, mode="reflect")[peaks // step]
    return peaks[envelope[peaks] > 0.35 * level]


def nearest_complexes(envelope: Floats, marks: Indices, rate_hz: float) -> Indices:
    """Move marks, which causal filters leave late, to the top of `envelope` near each."""
    around = _around(marks, 0.15, 0.08, rate_hz, len(envelope))
    return np.unique(around[np.arange(len(marks)), envelope[around].argmax(axis=1)])


def r_waves(lead: Floats, complexes: Indices, rate_hz: float) -> Indices:
    """The tip of each complex's main deflection, upward or downward."""
    smooth = band_limit(lead, rate_hz, 1.0, 24.0, order=2)
    around = _around(complexes, 0.07, 0.07, rate_hz, len(lead))
    return np.unique(around[np.arange(len(around)), np.abs(smooth[around]).argmax(axis=1)])


def _around(marks: Indices, before_s: float, after_s: float, rate_hz: float, end: int) -> Indices:
    offsets = np.arange(-round(before_s * rate_hz), round(after_s * rate_hz) + 1)
    return np.clip(marks[:, None] + offsets, 0, end - 1)
