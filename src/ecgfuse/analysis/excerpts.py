"""One segment of a recording of any length, with enough around it to denoise and to show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.inference.chunks import MARGIN_S
from ecgfuse.signal.context import TILE_S
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import Segmenter

if TYPE_CHECKING:
    from ecgfuse.formats import Source

# A beat is hard to judge without its neighbours.
_SHORTEST_SHOWN_S = 5.0


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Part of a lead in millivolts, from `start_s` of its recording."""

    millivolts: Floats
    rate_hz: float
    start_s: float

    def denoised(self, options: DenoiseOptions) -> "Excerpt":
        return Excerpt(options.apply(self.millivolts, self.rate_hz), options.rate_hz, self.start_s)

    def segment(self, segmenter: Segmenter, start_s: float) -> Floats:
        """`(1, samples)`, or no row if the segment there has a gap or is flat."""
        # Resampling a part can give one sample fewer than its share of the whole.
        last = len(self.millivolts) - segmenter.samples(self.rate_hz)
        at = self._sample(start_s)
        starts = np.array([last if at == last + 1 else at])
        usable = starts[segmenter.usable(self.millivolts, starts, self.rate_hz)]
        return segmenter.take(self.millivolts, usable, self.rate_hz)

    def shown(self, start_s: float, length_s: float) -> "Excerpt":
        """The segment there, with its neighbours if it is short."""
        samples = round(max(length_s, _SHORTEST_SHOWN_S) * self.rate_hz)
        first = self._sample(start_s - max(_SHORTEST_SHOWN_S - length_s, 0) / 2)
        return self.part(max(min(first, len(self.millivolts) - samples), 0), samples)

    def part(self, first: int, samples: int) -> "Excerpt":
        """A copy, since a view would keep the whole recording alive."""
        millivolts = self.millivolts[first : first + samples].copy()
        return Excerpt(millivolts, self.rate_hz, self.start_s + first / self.rate_hz)

    def _sample(self, time_s: float) -> int:
        return round((time_s - self.start_s) * self.rate_hz)


def surroundings(
    start_s: float, length_s: float, rate_hz: float, segmenter: Segmenter | None
) -> tuple[int, int]:
    """The first sample and the number of samples to read for a segment, at most.

    They start on a whole second, where the samples of any two whole rates coincide. They include
    any context that `segmenter` gives a beat.
    """
    reach_s = getattr(segmenter, "context_s", None)
    margin_s, step_s = (MARGIN_S + reach_s + TILE_S, TILE_S) if reach_s else (MARGIN_S, 1)
    first = round(max((start_s - margin_s) // step_s, 0) * step_s * rate_hz)
    return first, math.ceil((start_s + length_s + margin_s) * rate_hz) - first


def read_surroundings(
    source: "Source",
    leads: Sequence[str],
    start_s: float,
    length_s: float,
    segmenter: Segmenter | None = None,
) -> list[Excerpt]:
    first, samples = surroundings(start_s, length_s, source.rate_hz, segmenter)
    signals = source.read(leads, first, first + samples)
    return [Excerpt(lead, source.rate_hz, first / source.rate_hz) for lead in signals]
