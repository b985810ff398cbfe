"""The `segment` parameters: how a denoised lead is cut into windows or beats."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, SerializeAsAny, field_validator

from ecgfuse.arrays import Arrays, Floats, Indices, batches_of
from ecgfuse.options import Options, by_kind, not_one_of, table_of
from ecgfuse.signal.beats import DEFAULT, DETECTORS, find_beats
from ecgfuse.signal.context import context_of
from ecgfuse.signal.windows import Windows

FLAT_MV = 0.005
"""A segment with a smaller range is flat. This is one step of a recorder with 200 steps per mV."""

_BATCH_SAMPLES = 2**22


class Segmenter(Options):
    kind: str
    limit: int | None = Field(
        None,
        ge=1,
        description="Keep at most this many segments of each lead. They are the first windows, "
        "or beats that are spread evenly over the recording.",
    )
    zscore: bool = Field(
        True, description="Give each segment a mean of 0 and a standard deviation of 1."
    )

    @abstractmethod
    def samples(self, rate_hz: float) -> int:
        """Return the number of samples in one segment."""

    @abstractmethod
    def candidates(self, lead: Floats, rate_hz: float) -> Indices:
        """Return where segments would start, including those that will turn out unusable."""

    def usable(self, lead: Floats, starts: Indices, rate_hz: float) -> Indices:
        """Return the positions in `starts` of the segments that can be used.

        Such a segment lies inside `lead`, has no gap and is not flat.
        """
        samples = self.samples(rate_hz)
        inside = np.flatnonzero((starts >= 0) & (starts + samples <= len(lead)))
        if len(inside) == 0:
            return inside
        # `reduceat` reduces between neighbouring bounds, so every other result is a segment's.
        bounds = (starts[inside, None] + np.array([0, samples])).ravel()
        padded = np.append(lead, lead[-1])
        with np.errstate(invalid="ignore"):
            ranges = (np.maximum.reduceat(padded, bounds) - np.minimum.reduceat(padded, bounds))[
                ::2
            ]
        return inside[np.isfinite(ranges) & (ranges >= FLAT_MV)]

    def take(
        self,
        lead: Floats,
        starts: Indices,
        rate_hz: float,
        ends: tuple[Indices, Indices] | None = None,
    ) -> Floats:
        """Return the segments at usable `starts`, as float32 `(len(starts), samples)`.

        Beyond the lead's ends, its end samples repeat. If `lead` is several leads end to end,
        `ends` gives the first and the last sample of each segment's own lead.
        """
        steps = np.arange(self.samples(rate_hz))
        first, last = ends or (np.zeros_like(starts), np.full_like(starts, len(lead) - 1))
        taken = np.empty((len(starts), len(steps)), np.float32)
        for rows in batches_of(len(starts), max(_BATCH_SAMPLES // len(steps), 1)):
            at = starts[rows]
            if (at >= first[rows]).all() and (at + steps[-1] <= last[rows]).all():
                segments = sliding_window_view(lead, len(steps))[at]
            else:
                segments = lead[(at[:, None] + steps).clip(first[rows, None], last[rows, None])]
            if self.zscore:
                segments = segments.astype(np.float64)
                segments -= segments.mean(axis=1, keepdims=True)
                segments /= segments.std(axis=1, keepdims=True)
            taken[rows] = segments
        return taken

    def starts(self, lead: Floats, rate_hz: float) -> Indices:
        """Return the start of every usable segment of `(samples,)`. `limit` does not apply."""
        found = self.candidates(lead, rate_hz)
        return found[self.usable(lead, found, rate_hz)]

    def windows(
        self, leads: Sequence[Floats] | Floats, starts: Sequence[Indices], rate_hz: float
    ) -> tuple[Windows, Indices]:
        """Cut each lead at its own usable `starts`. Return the windows, and the start of each."""
        times, window = np.unique(np.concatenate(starts), return_inverse=True)
        pairs, order = list(zip(leads, starts, strict=True)), np.argsort(window, kind="stable")
        segments = np.concatenate([self.take(*pair, rate_hz) for pair in pairs])[order]
        sides = [self.side_arrays(*pair, rate_hz) for pair in pairs]
        side = {name: np.concatenate([each[name] for each in sides])[order] for name in sides[0]}
        present = np.column_stack([np.isin(times, own) for own in starts])
        return Windows(segments, present, rate_hz, side, shared_beats=self.shares_beats), times

    @property
    def shares_beats(self) -> bool:
        """Whether the leads of a window have one set of R waves."""
        return False

    def side_arrays(self, lead: Floats, starts: Indices, rate_hz: float) -> Arrays:
        """Return the arrays that views need beside the signal, with a row for each of `starts`."""
        return {}


class Window(Segmenter):
    """Windows of one length, from the start of the recording."""

    kind: str = "window"
    length_s: float = Field(10.0, ge=0.5, le=600, description="The length of a window.")
    step_s: float | None = Field(
        None,
        ge=0.05,
        description="The time from one window's start to the next. With null it is `length_s`.",
    )
    shared_beats: bool = Field(
        False,
        description="Find one set of R waves for all leads of a window, and not one in each lead.",
    )

    def samples(self, rate_hz: float) -> int:
        return round(self.length_s * rate_hz)

    @property
    def shares_beats(self) -> bool:
        return self.shared_beats

    def step(self, rate_hz: float) -> int:
        return max(round((self.step_s or self.length_s) * rate_hz), 1)

    def candidates(self, lead: Floats, rate_hz: float) -> Indices:
        return np.arange(0, len(lead) - self.samples(rate_hz) + 1, self.step(rate_hz))


class Beats(Segmenter):
    """One segment around each R wave."""

    kind: str = "beats"
    detector: str = Field(DEFAULT, description=f"The beat detector: {', '.join(DETECTORS)}.")
    before_ms: float = Field(240.0, ge=50, le=5000, description="Time kept before the R wave.")
    after_ms: float = Field(400.0, ge=50, le=5000, description="Time kept from the R wave on.")
    pad_ends: bool = Field(
        False, description="Keep the beats at a recording's ends, by repeating its end samples."
    )
    context_s: float | None = Field(
        None,
        ge=10,
        le=900,
        description="Find the usual beat and RR interval within this time of each beat, for the "
        "views `rr-context`, `beat-difference`, `beat-likeness` and `beat-neighbours`.",
    )
    surroundings_s: float | None = Field(
        None,
        ge=0.5,
        le=3,
        description="With `context_s`: also keep this much signal on each side of the R wave, for "
        "the view `beat-neighbours`.",
    )

    @field_validator("detector")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in DETECTORS:
            raise ValueError(not_one_of("detector", name, DETECTORS))
        return name

    def samples(self, rate_hz: float) -> int:
        return self.before(rate_hz) + round(self.after_ms * rate_hz / 1000)

    def before(self, rate_hz: float) -> int:
        """Return the number of samples before the R wave in a segment."""
        return round(self.before_ms * rate_hz / 1000)

    def candidates(self, lead: Floats, rate_hz: float) -> Indices:
        return find_beats(lead, rate_hz, self.detector) - self.before(rate_hz)

    def usable(self, lead: Floats, starts: Indices, rate_hz: float) -> Indices:
        if not (self.pad_ends and len(lead)):
            return super().usable(lead, starts, rate_hz)
        before = self.before(rate_hz)
        padded = np.pad(lead, (before, self.samples(rate_hz) - before), "edge")
        return super().usable(padded, starts + before, rate_hz)

    def side_arrays(self, lead: Floats, starts: Indices, rate_hz: float) -> Arrays:
        if not self.context_s:
            return {}
        # Use detected beats and never annotations, so that training sees what prediction will see.
        beats, before = find_beats(lead, rate_hz, self.detector), self.before(rate_hz)
        with np.errstate(invalid="ignore"):
            shapes = np.nan_to_num(self.take(lead, beats - before, rate_hz), copy=False)
        context = context_of(starts + before, beats, shapes, rate_hz, self.context_s)
        side = {name: values for name, values in vars(context).items() if values is not None}
        if reach := round((self.surroundings_s or 0) * rate_hz):
            around = (starts + before)[:, None] + np.arange(-reach, reach + 1)
            side["surroundings"] = np.nan_to_num(lead.take(around, mode="clip"))
        return {name: values.astype(np.float32) for name, values in side.items()}


SEGMENTERS = table_of(Window, Beats)
AnySegmenter = Annotated[SerializeAsAny[Segmenter], by_kind(SEGMENTERS)]
