"""Cut a recording of any length into a model's segments, an hour at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.formats import Source
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.context import TILE_S
from ecgfuse.signal.quality import short_gaps, why_unreadable
from ecgfuse.signal.segment import Beats, Window

CHUNK_S = 3600.0
MARGIN_S = 30
"""Filters settle within this much signal on either side of a segment."""
# Signal quality cannot be judged on a beat, so short segments are judged by their surroundings.
_SHORTEST_JUDGED_S = 5.0
_JUDGED_S = 10.0


@dataclass(frozen=True)
class Rejected:
    lead: int
    start_s: float
    end_s: float
    reason: str


@dataclass(frozen=True)
class Chunk:
    """`signals` `(n, samples)`, each with its lead's position and its start, in samples at the
    model's rate from the start of the recording."""

    signals: Floats
    lead: Indices
    start: Indices
    rejected: list[Rejected]
    gaps: int


def cut_chunks(source: Source, leads: Sequence[str], card: ModelCard) -> Iterator[Chunk]:
    """`leads` are the source's leads that stand for the model's."""
    grid = _Grid(source, card)
    for first in range(0, grid.last_start + 1, grid.chunk):
        origin = max(first - grid.margin, 0)
        stop = grid.raw(first + grid.chunk + grid.margin + grid.length)
        raw = source.read(leads, grid.raw(origin), min(stop, source.samples))
        tiles = np.arange(first, min(first + grid.chunk, grid.last_start + 1), grid.stride)
        reasons = [[grid.judge(lead, origin, tile) for tile in tiles.tolist()] for lead in raw]
        # Training keeps a noisy lead, so a view of all leads has never seen one left out.
        readable = np.array([[reason is None for reason in lead] for lead in reasons])
        mostly_readable = 2 * readable.sum(axis=0) > len(leads)
        excused = mostly_readable & any(view.all_leads for view in card.views.values())
        kept, rejected = [], []
        for k, lead in enumerate(raw):
            starts, rows = card.segment.cut(card.denoise.apply(lead, source.rate_hz), grid.rate_hz)
            starts = starts + origin
            bounds = np.searchsorted(starts.clip(0, grid.last_start), [tiles, tiles + grid.stride])
            usable = np.zeros(len(starts), bool)
            for tile, low, high, reason, excuse in zip(
                tiles.tolist(), *bounds, reasons[k], excused, strict=True
            ):
                if low < high and (excuse or not reason):
                    usable[low:high] = True
                elif why := reason or grid.why_empty(tile):
                    rejected.append(Rejected(k, *grid.seconds(tile), why))
            kept.append((rows[usable], np.full(usable.sum(), k), starts[usable]))
        core = raw[:, grid.raw(first - origin) : grid.raw(first + grid.chunk - origin)]
        signals, lead_of, start_of = map(np.concatenate, zip(*kept, strict=True))
        gaps = sum(short_gaps(lead, source.rate_hz) for lead in core)
        yield Chunk(signals, lead_of, start_of, rejected, gaps)


class _Grid:
    """A recording's chunks and tiles, in samples at the model's rate.

    A tile starts every `stride` samples, and its quality is judged over `span`. A long window is
    a tile of its own. Chunks start on tiles, so their segments are those of the whole recording.
    """

    def __init__(self, source: Source, card: ModelCard) -> None:
        segmenter, rate_hz = card.segment, card.denoise.rate_hz
        self.rate_hz, self._raw_hz = rate_hz, source.rate_hz
        self.length = segmenter.samples(rate_hz)
        self._total = math.ceil(source.samples / (source.rate_hz / rate_hz))
        self.last_start = self._total - self.length
        step = segmenter.step(rate_hz) if isinstance(segmenter, Window) else 1
        self._long = isinstance(segmenter, Window) and self.length >= _SHORTEST_JUDGED_S * rate_hz
        self.stride = step if self._long else _round_up(_JUDGED_S * rate_hz, step)
        self.span = self.length if self._long else self.stride
        context_s = (isinstance(segmenter, Beats) and segmenter.context_s) or 0
        self.chunk = _round_up(CHUNK_S * rate_hz, self.stride)
        self.margin = _round_up((MARGIN_S + _round_up(context_s, TILE_S)) * rate_hz, self.stride)

    def raw(self, samples: int) -> int:
        """The same time at the recording's rate."""
        return round(samples * (self._raw_hz / self.rate_hz))

    def seconds(self, tile: int) -> tuple[float, float]:
        return tile / self.rate_hz, min(tile + self.span, self._total) / self.rate_hz

    def judge(self, lead: Floats, origin: int, tile: int) -> str | None:
        """Why the tile is unreadable in the raw `lead`, which starts at `origin`."""
        end = min(tile + self.span, self._total) - origin
        return why_unreadable(lead[self.raw(max(end - self.span, 0)) : self.raw(end)], self._raw_hz)

    def why_empty(self, tile: int) -> str | None:
        """Why a readable tile has no segment. A short last tile needs no reason."""
        if tile + self.span > self._total:
            return None
        return "part of it is missing" if self._long else "no whole beat was found"


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
