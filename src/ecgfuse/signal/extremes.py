"""Two corrections to the default detector's complexes: tall T waves, and rates above 270.

Each needs its pattern on beat after beat, so one odd complex never sets it off.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal import qrs
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.gaps import runs_of

# A T wave, however tall, has next to nothing in this band. A wide ectopic beat has more.
_SHARP_BAND_HZ = (18.0, 28.0)
_BLUNT = 0.25
_QT_S = 0.45
# Of nine complexes in a row, this many must be T waves.
_AMONG, _T_WAVES = 9, 3

# 400 beats a minute.
_FASTEST_S = 0.15
_FAST_S = 0.24
_FAST_BEATS = 8
_STEADY, _ALIKE = 0.2, 0.8


def without_t_waves(lead: Floats, envelope: Floats, complexes: Indices, rate_hz: float) -> Indices:
    """Drop complexes that closely follow a much sharper one."""
    soon = np.diff(complexes) < _QT_S * rate_hz
    if soon.sum() < _T_WAVES:
        return complexes
    sharp = qrs.running_rms(band_limit(lead, rate_hz, *_SHARP_BAND_HZ, order=3), rate_hz)
    sharpness = sharp[complexes] / envelope[complexes]
    blunt = np.append(False, soon & (sharpness[1:] < _BLUNT * sharpness[:-1]))
    common = uniform_filter1d(blunt * _AMONG, _AMONG, mode="mirror") >= _T_WAVES
    return complexes[~(blunt & common)]


def with_fast_beats(lead: Floats, complexes: Indices, rate_hz: float) -> Indices:
    """Where like complexes follow one another too fast for the detector, take them all."""
    # The detector marks at least every other one of such beats.
    crowded = runs_of(np.diff(complexes) < 2 * _FAST_S * rate_hz)
    if not (np.diff(crowded) >= _FAST_BEATS // 2).any():
        return complexes
    # The envelope of so fast a rhythm hardly dips, so its beats are sought in the waves.
    waves = band_limit(lead, rate_hz, *qrs.QRS_BAND_HZ, order=2)
    upward = np.sum(waves**3) >= 0
    peaks, _ = find_peaks(waves if upward else -waves, distance=round(_FASTEST_S * rate_hz))
    reach = round(_FASTEST_S * rate_hz / 2)
    # At 100 Hz, half a sample's shift would make equal complexes look unlike.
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
