"""The default beat detector, and the placing of any detector's marks on the R wave.

The detector looks both ways in time, so it has no learning period in which to miss the first
beat. It compares the signal only with itself, so scale and sign do not matter.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.butterworth import band_limit

QRS_BAND_HZ = (8.0, 28.0)
_QRS_S = 0.1
# 272 beats a minute.
_REFRACTORY_S = 0.22

# The level of the complexes is the median over 8 s of the maximum over 2 s, which holds a beat
# down to 30 a minute. The median keeps one artefact or ectopic beat from setting it.
_TILE_S = 0.25
_TILES_A_BEAT = 8
_TILES_A_LEVEL = 33
# Where a lead has come off, the level stays at this share of the whole lead's.
_LOWEST_LEVEL = 0.05

# Heights of a peak, from 0 at the background to 1 at that level.
_SURE, _LIKELY, _POSSIBLE = 0.45, 0.25, 0.15
# A peak this soon after another, or before it, and this much lower is its T or its P wave.
_T_WAVE_S, _P_WAVE_S, _LESSER_WAVE = 0.42, 0.3, 0.5
# In usual intervals: a pause that probably hides a beat, and the room which that beat needs.
_OVERDUE, _ROOM = 1.5, 0.6

_TIP_BAND_HZ = (1.0, 24.0)
_OTHER_WAY = 1.6


def envelope_of(lead: Floats, rate_hz: float) -> Floats:
    """The running RMS of the band in which QRS complexes outweigh P and T waves."""
    return running_rms(band_limit(lead, rate_hz, *QRS_BAND_HZ, order=2), rate_hz)


def running_rms(waves: Floats, rate_hz: float) -> Floats:
    """Over the length of a QRS complex."""
    width = 2 * round(_QRS_S * rate_hz / 2) + 1
    return np.sqrt(np.maximum(uniform_filter1d(waves**2, width), 0))


def find_complexes(envelope: Floats, rate_hz: float) -> Indices:
    """The peaks of `envelope` that are QRS complexes."""
    peaks, _ = find_peaks(envelope, distance=round(_REFRACTORY_S * rate_hz))
    heights = _heights(envelope, peaks, rate_hz)
    peaks, heights = peaks[heights > _POSSIBLE], heights[heights > _POSSIBLE]
    times_s = peaks / rate_hz
    # Capped, so that a huge ectopic beat does not make a lesser wave of the normal one beside it.
    lesser = _LESSER_WAVE * np.minimum(heights, 1.2)
    sure = heights > _SURE
    sure[1:] &= (np.diff(times_s) >= _T_WAVE_S) | (heights[1:] >= lesser[:-1])
    sure[:-1] &= (np.diff(times_s) >= _P_WAVE_S) | (heights[:-1] >= lesser[1:])
    return peaks[_with_weak_beats(times_s, heights, sure)]


def _heights(envelope: Floats, peaks: Indices, rate_hz: float) -> Floats:
    tile = round(_TILE_S * rate_hz)
    starts = np.arange(0, len(envelope), tile)
    tops = maximum_filter1d(np.maximum.reduceat(envelope, starts), _TILES_A_BEAT)
    level = np.maximum(
        _running_median(tops, _TILES_A_LEVEL), _LOWEST_LEVEL * np.quantile(tops, 0.9)
    )
    floor = _running_median(np.minimum.reduceat(envelope, starts), _TILES_A_LEVEL)
    return (envelope[peaks] - floor[peaks // tile]) / (level - floor + 1e-12)[peaks // tile]


def _with_weak_beats(
    times_s: Floats, heights: Floats, sure: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Add low peaks that fill a pause in the rhythm, or lie too far from a beat to belong to it."""
    beats_s = times_s[sure]
    if len(beats_s) < 2:
        return sure
    slot = np.searchsorted(beats_s, times_s)
    usual_s = _running_median(np.diff(beats_s), 9).take(slot - 1, mode="clip")
    # A beat may have come just before the lead began, and left its T wave in it.
    bounds_s = np.concatenate([[0], beats_s, [times_s[-1] + usual_s[-1] / 2]])
    since_s, until_s = times_s - bounds_s[slot], bounds_s[slot + 1] - times_s
    overdue = since_s + until_s > _OVERDUE * usual_s
    fills = overdue & (np.minimum(since_s, until_s) > _ROOM * usual_s)
    apart = (heights > _LIKELY) & (since_s > _T_WAVE_S) & (until_s > _P_WAVE_S)
    weak = np.flatnonzero(~sure & (fills | apart))
    chosen = sure.copy()
    for k in weak[np.argsort(-heights[weak], kind="stable")]:
        near = slice(max(k - 1, 0), k + 2)
        crowding = np.abs(times_s[near] - times_s[k]) < min(_ROOM * usual_s[k], _T_WAVE_S)
        chosen[k] = not (chosen[near] & crowding).any()
    return chosen


def nearest_complexes(envelope: Floats, marks: Indices, rate_hz: float) -> Indices:
    """Move marks, which causal filters leave late, to the top of `envelope` near each."""
    around = _around(marks, 0.15, 0.08, rate_hz, len(envelope))
    return np.unique(around[np.arange(len(marks)), envelope[around].argmax(axis=1)])


def r_waves(lead: Floats, complexes: Indices, rate_hz: float) -> Indices:
    """The tip of each complex's main deflection, upward or downward.

    Where R and S are about equal, the mark would hop between them from beat to beat. So a complex
    points the way its neighbours do, unless it is clearly larger the other way.
    """
    smooth = band_limit(lead, rate_hz, *_TIP_BAND_HZ, order=2)
    around = _around(complexes, 0.07, 0.07, rate_hz, len(lead))
    baseline = np.median(smooth[_around(complexes, 0.2, 0.2, rate_hz, len(lead))], axis=1)
    shapes = smooth[around] - baseline[:, None]
    up, down = shapes.max(axis=1), -shapes.min(axis=1)
    mostly_up = _running_median(up - down, 31) >= 0
    upward = np.where(mostly_up, _OTHER_WAY * up >= down, up > _OTHER_WAY * down)
    tips = np.where(upward, shapes.argmax(axis=1), shapes.argmin(axis=1))
    return np.unique(around[np.arange(len(around)), tips])


def _around(marks: Indices, before_s: float, after_s: float, rate_hz: float, end: int) -> Indices:
    offsets = np.arange(-round(before_s * rate_hz), round(after_s * rate_hz) + 1)
    return np.clip(marks[:, None] + offsets, 0, end - 1)


def _running_median(values: Floats, width: int) -> Floats:
    """Over an odd `width`, with mirrored ends. On a window's few values `np.median` is slow."""
    mirrored = np.concatenate([values, values[::-1]])
    places = np.arange(len(values))[:, None] + np.arange(-(width // 2), width // 2 + 1)
    return np.sort(mirrored.take(places, mode="wrap"), axis=1)[:, width // 2]
