"""Correct the default beat detector for tall T waves, and for rates above 270 a minute.

Each correction needs to see its pattern in many beats, so one odd complex never sets it off.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal import qrs
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.gaps import runs_of

# Even a tall T wave has almost no energy in this band, while a wide ectopic beat has some.
_SHARP_BAND_HZ = (18.0, 28.0)
_BLUNT = 0.25
_QT_S = 0.45
# The correction applies only where at least three of nine successive complexes look like T waves.
_AMONG, _T_WAVES = 9, 3

# This interval is a rate of 400 beats a minute.
_FASTEST_S = 0.15
_FAST_S = 0.24
_FAST_BEATS = 8
_STEADY, _ALIKE = 0.2, 0.8


def without_t_waves(lead: Floats, envelope: Floats, complexes: Indices, rate_hz: float) -> Indices:
    """Drop the complexes that closely follow a much sharper one, because they are T waves."""
    soon = np.diff(complexes) < _QT_S * rate_hz
    if soon.sum() < _T_WAVES:
        return complexes
    sharp = qrs.running_rms(band_limit(lead, rate_hz, *_SHARP_BAND_HZ, order=3), rate_hz)
    sharpness = sharp[complexes] / envelope[complexes]
    blunt = np.append(False, soon & (sharpness[1:] < _BLUNT * sharpness[:-1]))
    common = uniform_filter1d(blunt * _AMONG, _AMONG, mode="mirror") >= _T_WAVES
    return complexes[~(blunt & common)]


def with_fast_beats(lead: Floats, complexes: Indices, rate_hz: float) -> Indices:
    """Add the beats that the detector skipped in a very fast run of similar complexes."""
    # Even in such a run, the detector marks at least every second beat.
    crowded = runs_of(np.diff(complexes) < 2 * _FAST_S * rate_hz)
    if not (np.diff(crowded) >= _FAST_BEATS // 2).any():
        return complexes
    # The envelope hardly dips between such fast beats, so look in the filtered signal instead.
    waves = band_limit(lead, rate_hz, *qrs.QRS_BAND_HZ, order=2)
    upward = np.sum(waves**3) >= 0
    peaks, _ = find_peaks(waves if upward else -waves, distance=round(_FASTEST_S * rate_hz))
    reach = round(_FASTEST_S * rate_hz / 2)
    # Align the peaks to a fraction of a sample. At 100 Hz, a shift of half a sample would make
    # equal complexes look different.
    slopes, bends = np.gradient(waves)[peaks], np.diff(waves, 2)[peaks - 1]
    tips = peaks - slopes * bends / (bends**2 + 1e-30)
    shapes = np.interp(tips[:, None] + np.arange(-reach, reach + 1), np.arange(len(waves)), waves)
    energy = (shapes**2).sum(axis=1)
    alike = 2 * (shapes[1:] * shapes[:-1]).sum(axis=1) > _ALIKE * (energy[1:] + energy[:-1])
    intervals = np.diff(peaks)
    fast = alike & (intervals < _FAST_S * rate_hz)
    for start, stop in runs_of(fast):
        run, usual = peaks[start : stop + 1], np.median(intervals[start:stop])
        if len(run) >= _FAST_BEATS and np.std(intervals[start:stop]) < _STEADY * usual:
            apart = (complexes < run[0] - 2 * reach) | (complexes > run[-1] + 2 * reach)
            complexes = np.union1d(complexes[apart], run)
    return complexes
