"""The heart rate over time, and the stretches in which it stays slow or fast."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ecgfuse.arrays import Floats, Mask
from ecgfuse.measurement.findings import Event, EventKind
from ecgfuse.signal.gaps import runs_of

Stretch = tuple[float, float]
"""A start and an end in seconds."""

SLOW_BPM, FAST_BPM = 50, 100
_URGENT_SLOW_BPM, _URGENT_FAST_BPM = 40, 150
# A rate is sustained if it lasts this long, or for this share of a shorter recording.
_SUSTAINED_S, _SUSTAINED_SHARE = 30.0, 0.6
_AVERAGED_BEATS = 9


@dataclass(frozen=True)
class Intervals:
    """The times of n beats, and which of the n - 1 intervals between them were seen whole."""

    beats_s: Floats
    whole: Mask

    @classmethod
    def outside(cls, beats_s: Floats, unreadable: Sequence[Stretch]) -> Self:
        """An interval that touches an `unreadable` stretch may hide beats."""
        return cls(beats_s, ~overlapping(beats_s[:-1], beats_s[1:], unreadable))

    def without(self, stretches: Sequence[Stretch]) -> Self:
        """A copy in which the intervals that touch `stretches` do not count either."""
        return replace(self, whole=self.whole & self.outside(self.beats_s, stretches).whole)

    @property
    def rr_s(self) -> Floats:
        return np.diff(self.beats_s)

    def mean_bpm(self) -> float | None:
        return round(60 / float(self.rr_s[self.whole].mean()), 1) if self.whole.any() else None

    def bpm_by_step(self, step_s: float, duration_s: float) -> Floats:
        """The mean rate in each step of the recording. It is NaN unless half the step was seen."""
        edges_s = np.append(np.arange(0, duration_s, step_s), duration_s)
        if not self.whole.any():
            return np.full(len(edges_s) - 1, np.nan)
        # An interval that straddles two steps is shared between them.
        beats, seen_s = (
            np.diff(np.interp(edges_s, self.beats_s, np.append(0, np.cumsum(each))))
            for each in (self.whole, self.whole * self.rr_s)
        )
        return np.where(seen_s >= step_s / 2, 60 * beats / np.maximum(seen_s, 1e-9), np.nan)


def overlapping(starts_s: Floats, ends_s: Floats, stretches: Sequence[Stretch]) -> Mask:
    """Which of the spans overlap one of `stretches`, which may be in any order."""
    firsts_s, lasts_s = np.sort(np.reshape(stretches, (-1, 2)), axis=0).T
    return np.searchsorted(firsts_s, ends_s) > np.searchsorted(lasts_s, starts_s, "right")


def sustained_rates(intervals: Intervals, duration_s: float) -> Iterator[Event]:
    """Find bradycardia, under 50 beats a minute, and tachycardia, over 100."""
    shortest_s = min(_SUSTAINED_S, _SUSTAINED_SHARE * duration_s)
    beats_s, rr_s = intervals.beats_s, intervals.rr_s
    for first, stop in runs_of(intervals.whole).tolist():
        # The mean of two intervals evens out a bigeminy, and the median ignores a single pause.
        pairs_s = uniform_filter1d(rr_s[first:stop], 2, mode="mirror")
        bpm = 60 / median_filter(pairs_s, _AVERAGED_BEATS, mode="reflect")
        kinds: dict[EventKind, Mask] = {
            "bradycardia": bpm < SLOW_BPM,
            "tachycardia": bpm > FAST_BPM,
        }
        for kind, found in kinds.items():
            for a, b in (first + runs_of(found)).tolist():
                start_s, end_s = round(float(beats_s[a]), 3), round(float(beats_s[b]), 3)
                if end_s - start_s >= shortest_s and b - a >= 3:
                    mean = 60 * (b - a) / (end_s - start_s)
                    urgent = not _URGENT_SLOW_BPM <= mean <= _URGENT_FAST_BPM
                    yield Event(
                        kind, start_s, end_s, f"{kind} of {mean:.0f} beats a minute", urgent
                    )
