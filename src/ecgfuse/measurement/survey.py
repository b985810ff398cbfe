"""Reduce one lead of any length to the little that is needed to find events in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import median_filter

from ecgfuse.arrays import Floats, Mask
from ecgfuse.formats import Source
from ecgfuse.measurement.ventricular import RATE_HZ, STEP_S, ventricular_scores
from ecgfuse.signal import qrs
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.gaps import bridge, dropouts, long_gaps
from ecgfuse.signal.resample import resample

TILE_S = 0.25
_TILE = round(TILE_S * RATE_HZ)
_BLOCK_S, _MARGIN_S = 600, 10

# A complex is clear if its envelope is this far above that of the two seconds around it.
_CLEAR = 4.0
_FAINTEST_MV = 0.04
# A P wave is lower than this, and has less of its energy above 16 Hz.
TALLEST_P_MV, _BLUNT = 0.35, 0.3
# A mark that is not surely a QRS complex must have this share of the height of those that are.
_LEAST_SHARE, _LEAST_BLUNT_SHARE = 0.3, 0.5


@dataclass(frozen=True)
class Survey:
    """The beats of one lead, and what its signal does between them.

    `beats_s`, `heights_mv` and `sure` have a value for each beat. A beat is `sure` if it stands
    clear of the noise and cannot be a P wave. The next five have one for each `TILE_S`: the
    signal's mean, its range, its level above 16 Hz, whether samples are missing, and whether the
    recorder held one value. `ventricular` has the `ventricular_scores`.
    """

    lead: str
    duration_s: float
    beats_s: Floats
    heights_mv: Floats
    sure: Mask
    level_mv: Floats
    range_mv: Floats
    noise_mv: Floats
    missing: Mask
    held: Mask
    ventricular: Floats

    def usual_height_mv(self, times_s: Floats) -> Floats:
        """The height of the beats around each time. It is zero if the lead has none."""
        chosen = self.sure if self.sure.any() else slice(None)
        return _usual(times_s, self.beats_s[chosen], self.heights_mv[chosen])

    def beats(self, start_s: float, end_s: float) -> slice:
        """The beats that lie between two times."""
        return slice(*np.searchsorted(self.beats_s, [start_s, end_s]))

    def without_beats(self, start_s: float, end_s: float) -> Self:
        """A copy without the marks between two times."""
        kept = (self.beats_s < start_s) | (self.beats_s > end_s)
        return replace(
            self, beats_s=self.beats_s[kept], heights_mv=self.heights_mv[kept], sure=self.sure[kept]
        )

    def tiles(self, start_s: float, end_s: float) -> slice:
        """The tiles that lie wholly between two times."""
        return slice(max(math.ceil(start_s / TILE_S), 0), max(math.floor(end_s / TILE_S), 0))


def survey_lead(
    source: Source, lead: str, on_progress: Callable[[float], None] | None = None
) -> Survey:
    """Read `lead` ten minutes at a time."""
    duration_s = source.samples / source.rate_hz
    blocks = []
    for start_s in range(0, math.ceil(duration_s), _BLOCK_S):
        blocks.append(_survey_block(source, lead, start_s))
        if on_progress:
            on_progress(min((start_s + _BLOCK_S) / duration_s, 1))
    beats_s, heights_mv, clear, sharp, *rest = map(np.concatenate, zip(*blocks, strict=True))
    sure = clear & (sharp | (heights_mv > TALLEST_P_MV))
    # In a pause the detector lowers its sights, and then marks noise or P waves.
    usual_mv = _usual(beats_s, beats_s[sure], heights_mv[sure])
    share = np.where(sharp, _LEAST_SHARE, _LEAST_BLUNT_SHARE)
    real = sure | (heights_mv > np.maximum(share * usual_mv, _FAINTEST_MV))
    return Survey(lead, duration_s, beats_s[real], heights_mv[real], sure[real], *rest)


def _usual(times_s: Floats, beats_s: Floats, heights_mv: Floats) -> Floats:
    if not len(beats_s):
        return np.zeros(len(times_s))
    return np.interp(times_s, beats_s, median_filter(heights_mv, 15, mode="reflect"))


def _survey_block(source: Source, lead: str, start_s: int) -> tuple[Floats | Mask, ...]:
    first_s, raw_hz = max(start_s - _MARGIN_S, 0), source.rate_hz
    last_s = start_s + _BLOCK_S + _MARGIN_S
    (raw,) = source.read([lead], round(first_s * raw_hz), round(last_s * raw_hz))
    even = resample(bridge(raw), raw_hz, RATE_HZ)
    starts = np.arange(0, len(even), _TILE)
    missing, held = (
        _covered(runs / raw_hz, len(starts))
        for runs in (long_gaps(raw, raw_hz), dropouts(raw, raw_hz))
    )
    waves = band_limit(even, RATE_HZ, 1.5, 30.0, order=2)
    fine = qrs.running_rms(band_limit(even, RATE_HZ, 16.0, 35.0, order=3), RATE_HZ)
    coarse = qrs.running_rms(band_limit(even, RATE_HZ, 4.0, 16.0, order=3), RATE_HZ)
    range_mv = np.maximum.reduceat(waves, starts) - np.minimum.reduceat(waves, starts)

    marks = find_beats(band_limit(even, RATE_HZ, 0.5, 40.0, order=2), RATE_HZ)
    times_s = first_s + marks / RATE_HZ
    kept = (times_s >= start_s) & (times_s < start_s + _BLOCK_S) & ~missing[marks // _TILE]
    marks, reach = marks[kept], round(0.08 * RATE_HZ)
    heights_mv = np.ptp(waves.take(marks[:, None] + np.r_[-reach : reach + 1], mode="clip"), axis=1)
    envelope = np.hypot(fine, coarse / 2)
    floor = median_filter(np.minimum.reduceat(envelope, starts), 9)[marks // _TILE]
    clear = (envelope[marks] > _CLEAR * floor) & (heights_mv > _FAINTEST_MV)

    def own(values: Floats | Mask, step_s: float) -> Floats | Mask:
        return values[round((start_s - first_s) / step_s) :][: round(_BLOCK_S / step_s)]

    level_mv = np.add.reduceat(even, starts) / np.diff(starts, append=len(even))
    tiles = level_mv, range_mv, np.minimum.reduceat(fine, starts), missing, held
    return (
        times_s[kept],
        heights_mv,
        clear,
        fine[marks] > _BLUNT * coarse[marks],
        *(own(each, TILE_S) for each in tiles),
        own(ventricular_scores(even), STEP_S),
    )


def _covered(stretches_s: Floats, tiles: int) -> Mask:
    """Which tiles have their middle in one of the stretches `(n, 2)`, which are in order."""
    middles_s = (np.arange(tiles) + 0.5) * TILE_S
    return np.asarray(np.searchsorted(stretches_s.ravel(), middles_s) % 2 == 1)
