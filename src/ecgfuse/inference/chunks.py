"""Cut a recording of any length into a model's segments, an hour at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.formats import Source
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.quality import short_gaps, why_unreadable
from ecgfuse.signal.segment import Window

CHUNK_S = 3600.0
MARGIN_S = 30
"""Filters settle within this much signal on either side of a segment."""
# Signal quality cannot be judged on a beat, so short segments are judged by their surroundings.
_SHORTEST_JUDGED_S = 5.0
_STRETCH_S = 10.0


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
    rate_hz = card.denoise.rate_hz
    ratio = source.rate_hz / rate_hz
    length = card.segment.samples(rate_hz)
    step = card.segment.step(rate_hz) if isinstance(card.segment, Window) else 1
    own = isinstance(card.segment, Window) and length >= _SHORTEST_JUDGED_S * rate_hz
    # Chunks start on whole steps, so their windows are those of the whole recording.
    stride = step if own else math.ceil(_STRETCH_S * rate_hz / step) * step
    span = length if own else stride
    size, margin = (math.ceil(s / stride) * stride for s in (CHUNK_S * rate_hz, MARGIN_S * rate_hz))
    total = math.ceil(source.samples / ratio)
    for first in range(0, total - length + 1, size):
        origin = max(first - margin, 0)
        stop = min(round((first + size + margin + length) * ratio), source.samples)
        raw = source.read(leads, round(origin * ratio), stop)
        tiles = np.arange(first, min(first + size, total - length + 1), stride)
        kept, rejected = [], []
        for k, lead in enumerate(raw):
            starts, signals = card.segment.cut(card.denoise.apply(lead, source.rate_hz), rate_hz)
            starts = starts + origin
            usable = np.zeros(len(starts), bool)
            for tile in tiles.tolist():
                end = min(tile + span, total)
                judged = lead[
                    round(max(end - span - origin, 0) * ratio) : round((end - origin) * ratio)
                ]
                inside = slice(*np.searchsorted(starts, [tile, tile + stride]))
                reason = why_unreadable(judged, source.rate_hz)
                if reason is None and inside.start == inside.stop and end - tile == span:
                    reason = "part of it is missing" if own else "no whole beat was found"
                if reason:
                    rejected.append(Rejected(k, tile / rate_hz, end / rate_hz, reason))
                else:
                    usable[inside] = True
            kept.append((signals[usable], np.full(usable.sum(), k), starts[usable]))
        core = raw[:, round((first - origin) * ratio) : round((first + size - origin) * ratio)]
        signals, lead_of, start_of = map(np.concatenate, zip(*kept, strict=True))
        gaps = sum(short_gaps(lead, source.rate_hz) for lead in core)
        yield Chunk(signals, lead_of, start_of, rejected, gaps)
