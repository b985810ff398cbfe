"""What a beat is compared with: its neighbours, and the usual beat around it. No label is used."""

from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Indices

BEATS_BEFORE, BEATS_AFTER = 8, 4
"""How many RR intervals on each side of a beat its context holds."""

TILE_S = 30
"""The beats in each such part of a recording share their usual beat and interval."""

_SAME_BEAT_S = 0.15
_DEFAULT_RR_S = 0.8
# A longer interval is a gap or a run of missed beats, and says no more than this one.
_LONGEST_RR_S = 3.0


@dataclass(frozen=True)
class Context:
    """For n beats: the `usual` beat near each `(n, samples)`, the mean RR interval there `(n,)`,
    and its own `rr_s` `(n, BEATS_BEFORE + BEATS_AFTER)` in order of time. `surroundings`, if any,
    is a longer stretch of the lead with the beat in its middle, `(n, odd number of samples)`."""

    usual: Floats
    mean_rr_s: Floats
    rr_s: Floats
    surroundings: Floats | None = None


def context_of(
    marks: Indices, beats: Indices, shapes: Floats, rate_hz: float, reach_s: float
) -> Context:
    """The context of the beats at `marks` in a lead whose R waves were found at `beats`.

    `shapes` `(beats, samples)` has the segment around each of `beats`.
    """
    usual, mean_rr_s = _usual(marks, beats, shapes, rate_hz, reach_s)
    rr_s = _intervals(marks, beats, rate_hz)
    return Context(usual, mean_rr_s, np.where(np.isnan(rr_s), mean_rr_s[:, None], rr_s))


def _intervals(marks: Indices, beats: Indices, rate_hz: float) -> Floats:
    """A mark stands in for any beat close to it. Intervals beyond the recording are NaN."""
    reach = _SAME_BEAT_S * rate_hz
    times = np.pad(beats.astype(float), (BEATS_BEFORE, BEATS_AFTER), constant_values=np.nan)
    before = times[np.searchsorted(beats, marks - reach)[:, None] + np.arange(BEATS_BEFORE)]
    first_after = np.searchsorted(beats, marks + reach, "right") + BEATS_BEFORE
    after = times[first_after[:, None] + np.arange(BEATS_AFTER)]
    return np.minimum(np.diff(np.column_stack([before, marks, after])) / rate_hz, _LONGEST_RR_S)


def _usual(
    marks: Indices, beats: Indices, shapes: Floats, rate_hz: float, reach_s: float
) -> tuple[Floats, Floats]:
    """Beats within `reach_s` of a mark's tile count. With none, the usual beat is zero."""
    rr_s = np.minimum(np.diff(beats) / rate_hz, _LONGEST_RR_S)
    tiles, tile_of = np.unique(marks // (TILE_S * rate_hz), return_inverse=True)
    usual = np.zeros((len(tiles), shapes.shape[1]), np.float32)
    mean_rr_s = np.full(len(tiles), _DEFAULT_RR_S)
    for k, start_s in enumerate(tiles * TILE_S):
        span_s = np.array([start_s - reach_s, start_s + TILE_S + reach_s])
        first, stop = np.searchsorted(beats, span_s * rate_hz)
        near, intervals = shapes[first:stop], rr_s[first : max(stop - 1, 0)]
        if len(intervals):
            mean_rr_s[k] = intervals.mean()
            # Ectopic beats come early, and in bigeminy they are half of all beats.
            near = near[1:][np.argsort(intervals, kind="stable")[len(intervals) // 2 :]]
        if len(near):
            usual[k] = np.median(near, axis=0)
    return usual[tile_of], mean_rr_s[tile_of]
