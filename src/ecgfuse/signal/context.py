"""A beat's context: the RR intervals near it, and the usual beat. No label is used."""

from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Indices

BEATS_BEFORE, BEATS_AFTER = 8, 4
"""How many RR intervals on each side of a beat its context holds."""

TILE_S = 30
"""A recording is divided into tiles of this length, whose beats share a usual beat and interval."""

_SAME_BEAT_S = 0.15
_DEFAULT_RR_S = 0.8
# A longer interval is a gap or a run of missed beats, so it is clipped to this length.
_LONGEST_RR_S = 3.0


@dataclass(frozen=True)
class Context:
    """The context of n beats.

    `usual` `(n, samples)` is the usual beat near each, and `mean_rr_s` `(n,)` is the mean RR
    interval there. `rr_s` `(n, BEATS_BEFORE + BEATS_AFTER)` holds the intervals around each beat,
    in order of time. `surroundings`, if it is kept, is a longer stretch of the lead with the beat
    in its middle, `(n, an odd number of samples)`.
    """

    usual: Floats
    mean_rr_s: Floats
    rr_s: Floats
    surroundings: Floats | None = None


def context_of(
    marks: Indices, beats: Indices, shapes: Floats, rate_hz: float, reach_s: float
) -> Context:
    """Return the context of the beats at `marks`, in a lead whose R waves were found at `beats`.

    `shapes` `(beats, samples)` holds the segment around each of `beats`.
    """
    usual, mean_rr_s = _usual(marks, beats, shapes, rate_hz, reach_s)
    rr_s = _intervals(marks, beats, rate_hz)
    return Context(usual, mean_rr_s, np.where(np.isnan(rr_s), mean_rr_s[:, None], rr_s))


def _intervals(marks: Indices, beats: Indices, rate_hz: float) -> Floats:
    """Return the RR intervals around each mark, with NaN for those beyond the recording.

    A detected beat close to a mark is taken to be the same beat, and the mark's time is used.
    """
    reach = _SAME_BEAT_S * rate_hz
    times = np.pad(beats.astype(float), (BEATS_BEFORE, BEATS_AFTER), constant_values=np.nan)
    before = times[np.searchsorted(beats, marks - reach)[:, None] + np.arange(BEATS_BEFORE)]
    first_after = np.searchsorted(beats, marks + reach, "right") + BEATS_BEFORE
    after = times[first_after[:, None] + np.arange(BEATS_AFTER)]
    return np.minimum(np.diff(np.column_stack([before, marks, after])) / rate_hz, _LONGEST_RR_S)


def _usual(
    marks: Indices, beats: Indices, shapes: Floats, rate_hz: float, reach_s: float
) -> tuple[Floats, Floats]:
    """Return the usual beat and the mean RR interval for each mark.

    Both come from the beats within `reach_s` of the mark's tile. If there are none, the usual beat
    is all zeros.
    """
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
            # Keep the half of the beats that follow the longest intervals, because ectopic beats
            # come early, and in bigeminy they are half of all beats.
            near = near[1:][np.argsort(intervals, kind="stable")[len(intervals) // 2 :]]
        if len(near):
            usual[k] = np.median(near, axis=0)
    return usual[tile_of], mean_rr_s[tile_of]
