"""A part of one lead, with its place in the recording."""

from dataclasses import dataclass

from ecgfuse.arrays import Floats
from ecgfuse.signal.denoise import DenoiseOptions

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

    def shown(self, start_s: float, length_s: float) -> "Excerpt":
        """Return the segment at `start_s`, widened to show its neighbours if it is short."""
        samples = round(max(length_s, _SHORTEST_SHOWN_S) * self.rate_hz)
        first = self.sample_at(start_s - max(_SHORTEST_SHOWN_S - length_s, 0) / 2)
        return self.part(max(min(first, len(self.millivolts) - samples), 0), samples)

    def part(self, first: int, samples: int) -> "Excerpt":
        """Return a copy of some samples. A slice would keep the whole recording in memory."""
        millivolts = self.millivolts[first : first + samples].copy()
        return Excerpt(millivolts, self.rate_hz, self.start_s + first / self.rate_hz)

    def sample_at(self, time_s: float) -> int:
        return round((time_s - self.start_s) * self.rate_hz)
