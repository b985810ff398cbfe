"""The `segment` parameters: how a denoised lead is cut into windows or beats."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator

from ecgfuse.arrays import Floats, Indices
from ecgfuse.options import Options, by_kind, not_one_of, table_of
from ecgfuse.signal.beats import DEFAULT, DETECTORS, find_beats
from ecgfuse.signal.context import Context, context_of

FLAT_MV = 0.005
"""A segment with a smaller range is flat: this is one step of a common 200-per-mV recorder."""

_BATCH_SAMPLES = 2**22


class Segmenter(Options):
    kind: str
    limit: int | None = Field(
        None,
        ge=1,
        description="Segments to keep per lead: the first windows, or beats spread evenly.",
    )
    zscore: bool = Field(True, description="Standardise each segment.")

    @abstractmethod
    def samples(self, rate_hz: float) -> int:
        """The length of one segment."""

    @abstractmethod
    def candidates(self, lead: Floats, rate_hz: float) -> Indices:
        """Where segments would start, before any is found unusable."""

    def row_length(self, rate_hz: float) -> int:
        """The length of a row of `take`."""
        return self.samples(rate_hz)

    def usable(self, lead: Floats, starts: Indices, rate_hz: float) -> Indices:
        """Which of `starts` begin a segment that lies inside `lead`, is whole and is not flat."""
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

    def take(self, lead: Floats, starts: Indices, rate_hz: float) -> Floats:
        """The segments at usable `starts`, float32 `(len(starts), row_length)`."""
        none = np.empty((0, self.row_length(rate_hz)), np.float32)
        return np.concatenate([none, *self.batches(lead, starts, rate_hz)])

    def batches(self, lead: Floats, starts: Indices, rate_hz: float) -> Iterator[Floats]:
        """The rows of `take`, a few megabytes at a time."""
        steps = np.arange(self.samples(rate_hz))
        count = max(_BATCH_SAMPLES // len(steps), 1)
        for first in range(0, len(starts), count):
            places = starts[first : first + count, None] + steps
            segments = lead.take(places, mode="clip").astype(np.float64)
            if self.zscore:
                segments -= segments.mean(axis=1, keepdims=True)
                segments /= segments.std(axis=1, keepdims=True)
            yield segments.astype(np.float32)

    def cut(self, lead: Floats, rate_hz: float) -> tuple[Indices, Floats]:
        """Every usable segment of `(samples,)` and its start. `limit` does not apply."""
        starts = self.candidates(lead, rate_hz)
        starts = starts[self.usable(lead, starts, rate_hz)]
        return starts, self.take(lead, starts, rate_hz)


class Window(Segmenter):
    """Windows of one length, from the start of the recording."""

    kind: str = "window"
    length_s: float = Field(10.0, ge=0.5, le=600, description="The length of a window.")
    step_s: float | None = Field(
        None, ge=0.05, description="From one window's start to the next; null is `length_s`."
    )
    shared_beats: bool = Field(
        False,
        description="Find one set of R waves for all leads of a window, and not one in each lead.",
    )

    def samples(self, rate_hz: float) -> int:
        return round(self.length_s * rate_hz)

    def step(self, rate_hz: float) -> int:
        return max(round((self.step_s or self.length_s) * rate_hz), 1)

    def candidates(self, lead: Floats, rate_hz: float) -> Indices:
        return np.arange(0, len(lead) - self.samples(rate_hz) + 1, self.step(rate_hz))


class Beats(Segmenter):
    """One segment around each R wave."""

    kind: str = "beats"
    detector: str = Field(DEFAULT, description=f"The beat finder: {', '.join(DETECTORS)}.")
    before_ms: float = Field(240.0, ge=50, le=5000, description="Kept before the R wave.")
    after_ms: float = Field(400.0, ge=50, le=5000, description="Kept from the R wave on.")
    pad_ends: bool = Field(
        False, description="Keep the beats at a recording's ends, by repeating its end samples."
    )
    context_s: float | None = Field(
        None,
        ge=10,
        le=900,
        description="Find the usual beat and RR interval within this time of each beat, for the "
        "views `rr-context`, `beat-difference` and `beat-likeness`.",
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
        """The R wave's place in a segment."""
        return round(self.before_ms * rate_hz / 1000)

    def candidates(self, lead: Floats, rate_hz: float) -> Indices:
        return find_beats(lead, rate_hz, self.detector) - self.before(rate_hz)

    def row_length(self, rate_hz: float) -> int:
        """With `context_s`, a beat's packed `Context` follows its samples, so that the two stay
        together wherever rows are stored or chosen."""
        samples = self.samples(rate_hz)
        extra = samples + Context.NUMBERS + len(self._around(rate_hz))
        return samples + extra if self.context_s else samples

    def _around(self, rate_hz: float) -> Indices:
        """The places of a beat's surroundings, counted from its R wave."""
        reach = round((self.surroundings_s or 0) * rate_hz)
        return np.arange(-reach, reach + 1) if reach else np.empty(0, np.int64)

    def usable(self, lead: Floats, starts: Indices, rate_hz: float) -> Indices:
        if not (self.pad_ends and len(lead)):
            return super().usable(lead, starts, rate_hz)
        before = self.before(rate_hz)
        padded = np.pad(lead, (before, self.samples(rate_hz) - before), "edge")
        return super().usable(padded, starts + before, rate_hz)

    def batches(self, lead: Floats, starts: Indices, rate_hz: float) -> Iterator[Floats]:
        if not (self.context_s and len(starts)):
            yield from super().batches(lead, starts, rate_hz)
            return
        # Never from the annotations, so that training sees the context that prediction will.
        beats, before = find_beats(lead, rate_hz, self.detector), self.before(rate_hz)
        plain = self.model_copy(update={"context_s": None})
        with np.errstate(invalid="ignore"):
            shapes = np.nan_to_num(plain.take(lead, beats - before, rate_hz), copy=False)
        marks = starts + before
        for batch in super().batches(lead, starts, rate_hz):
            own, marks = np.split(marks, [len(batch)])
            context = context_of(own, beats, shapes, rate_hz, self.context_s)
            around = np.nan_to_num(lead.take(own[:, None] + self._around(rate_hz), mode="clip"))
            yield np.hstack([batch, context.pack(), around], dtype=np.float32)


SEGMENTERS = table_of(Window, Beats)
AnySegmenter = Annotated[SerializeAsAny[Segmenter], by_kind(SEGMENTERS)]
