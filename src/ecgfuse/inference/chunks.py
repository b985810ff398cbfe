"""Cut a recording of any length into a model's windows: an hour at a time, or at one moment."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.formats import Source
from ecgfuse.signal.context import TILE_S
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.signal.quality import short_gaps, why_unreadable
from ecgfuse.signal.segment import Beats, Segmenter, Window
from ecgfuse.signal.windows import Windows

CHUNK_S = 3600.0
MARGIN_S = 30
"""Filters settle within this much signal on either side of a segment."""
# Signal quality cannot be judged on a beat, so short segments are judged by their surroundings.
_SHORTEST_JUDGED_S = 5.0
_JUDGED_S = 10.0
# A beat may be found this many samples away when the filters start elsewhere.
_SAME_BEAT = 2


@dataclass(frozen=True)
class Cutting:
    """How a model makes windows of a signal.

    Training keeps noisy leads, so a view of all leads has never seen one left out. A model with
    such a view `keeps_noisy_leads`, as long as most leads are readable.
    """

    denoise: DenoiseOptions
    segmenter: Segmenter
    keeps_noisy_leads: bool = False


@dataclass(frozen=True)
class Rejected:
    lead: int
    start_s: float
    end_s: float
    reason: str


@dataclass(frozen=True)
class Chunk:
    """The readable `windows` of up to an hour, and the time at which each starts."""

    windows: Windows
    start_s: Floats
    rejected: list[Rejected]
    gaps: int


@dataclass(frozen=True)
class Moment:
    """What a model reads at one time. `windows` holds one window, or none if no lead is usable.

    `traces` has each lead around that time, denoised and in millivolts. `left_out` gives the
    reason for each lead, by its position, that is not in the window.
    """

    windows: Windows
    start_s: float
    traces: list[Excerpt]
    left_out: dict[int, str]


def cut_chunks(source: Source, leads: Sequence[str], cutting: Cutting) -> Iterator[Chunk]:
    """Yield the whole recording. `leads` are the source's leads that stand for the model's."""
    grid, segmenter = _Grid(source, cutting), cutting.segmenter
    for first in range(0, grid.last_start + 1, grid.chunk):
        origin = max(first - grid.margin, 0)
        raw, clean = grid.read(leads, origin, first + grid.chunk)
        tiles = np.arange(first, min(first + grid.chunk, grid.last_start + 1), grid.stride)
        reasons, excused = grid.judge(raw, origin, tiles)
        kept, rejected = [], []
        for k, lead in enumerate(clean):
            starts = segmenter.starts(lead, grid.rate_hz)
            times = (starts + origin).clip(0, grid.last_start)
            bounds = np.searchsorted(times, [tiles, tiles + grid.stride])
            usable = np.zeros(len(starts), bool)
            for tile, low, high, reason, excuse in zip(
                tiles.tolist(), *bounds, reasons[k], excused, strict=True
            ):
                if low < high and (excuse or not reason):
                    usable[low:high] = True
                elif why := reason or grid.why_empty(tile):
                    rejected.append(Rejected(k, *grid.seconds(tile), why))
            kept.append(starts[usable])
        core = raw[:, grid.raw(first - origin) : grid.raw(first + grid.chunk - origin)]
        gaps = sum(short_gaps(lead, source.rate_hz) for lead in core)
        windows, starts = segmenter.windows(clean, kept, grid.rate_hz)
        yield Chunk(windows, (starts + origin) / grid.rate_hz, rejected, gaps)


def cut_moment(
    source: Source, leads: Sequence[str], cutting: Cutting, start_s: float, judged: bool = True
) -> Moment:
    """Return the window that starts at `start_s`, or the first beat from then on.

    Its leads are judged as `cut_chunks` judges them. Unless `judged`, noisy ones are kept too.
    """
    grid, segmenter = _Grid(source, cutting), cutting.segmenter
    at = round(start_s * grid.rate_hz)
    # A beat's context is shared within tiles of the whole recording, so the reading starts on one.
    origin = round(max(at - grid.margin, 0) / grid.rate_hz // TILE_S * TILE_S * grid.rate_hz)
    raw, clean = grid.read(leads, origin, at)
    if isinstance(segmenter, Window):
        # Resampling a part can give one sample fewer than its share of the whole.
        own = np.array([at - origin - (at - origin == clean.shape[1] - grid.length + 1)])
        starts = [own[segmenter.usable(lead, own, grid.rate_hz)] for lead in clean]
    else:
        found = [segmenter.starts(lead, grid.rate_hz) for lead in clean]
        # A timeline starts at 0, and so does a padded beat that begins before the recording.
        later = [each[each.clip(min=-origin) >= at - origin - _SAME_BEAT] for each in found]
        first = min((each[0] for each in later if len(each)), default=at - origin)
        starts = [np.array([first])[: np.sum(each[:1] <= first + _SAME_BEAT)] for each in later]
        at = int(first) + origin
    tile = min(max(at, 0), max(grid.last_start, 0))
    tile -= 0 if grid.judges_windows else tile % grid.stride
    reasons, (excused,) = grid.judge(raw, origin, np.array([tile]))
    left_out = {}
    for k, (reason,) in enumerate(reasons):
        if not len(starts[k]):
            left_out[k] = reason or grid.why_empty(0) or "it is too short"
        elif reason and not excused:
            left_out[k], starts[k] = reason, starts[k][: int(not judged)]
    windows = segmenter.windows(clean, starts, grid.rate_hz)[0]
    traces = [Excerpt(lead, grid.rate_hz, origin / grid.rate_hz) for lead in clean]
    return Moment(windows, at / grid.rate_hz, traces, left_out)


def with_columns(windows: Windows, cells: Mapping[str, str]) -> Windows:
    """Give all of one recording's windows the same cells of the table."""
    return replace(windows, columns={k: np.full(len(windows), v, object) for k, v in cells.items()})


class _Grid:
    """A recording's chunks and tiles, in samples at the model's rate.

    A tile starts every `stride` samples, and its quality is judged over `span`. A long window is
    a tile of its own. Chunks start on tiles, so their segments are those of the whole recording.
    """

    def __init__(self, source: Source, cutting: Cutting) -> None:
        segmenter, rate_hz = cutting.segmenter, cutting.denoise.rate_hz
        self._source, self._cutting, self.rate_hz = source, cutting, rate_hz
        self.length = segmenter.samples(rate_hz)
        self._total = math.ceil(source.samples / (source.rate_hz / rate_hz))
        self.last_start = self._total - self.length
        step = segmenter.step(rate_hz) if isinstance(segmenter, Window) else 1
        long = isinstance(segmenter, Window) and self.length >= _SHORTEST_JUDGED_S * rate_hz
        self.judges_windows = long
        self.stride = step if long else _round_up(_JUDGED_S * rate_hz, step)
        self.span = self.length if long else self.stride
        context_s = (isinstance(segmenter, Beats) and segmenter.context_s) or 0
        self.chunk = _round_up(CHUNK_S * rate_hz, self.stride)
        self.margin = _round_up((MARGIN_S + _round_up(context_s, TILE_S)) * rate_hz, self.stride)

    def raw(self, samples: int) -> int:
        """Return the same time at the recording's rate."""
        return round(samples * (self._source.rate_hz / self.rate_hz))

    def read(self, leads: Sequence[str], origin: int, last: int) -> tuple[Floats, Floats]:
        """Return the raw and the denoised leads, from `origin` to well past a segment at `last`."""
        source, stop = self._source, self.raw(last + self.margin + self.length)
        raw = source.read(leads, self.raw(origin), min(stop, source.samples))
        return raw, np.array([self._cutting.denoise.apply(lead, source.rate_hz) for lead in raw])

    def seconds(self, tile: int) -> tuple[float, float]:
        return tile / self.rate_hz, min(tile + self.span, self._total) / self.rate_hz

    def judge(
        self, raw: Floats, origin: int, tiles: Indices
    ) -> tuple[list[list[str | None]], Mask]:
        """Return why each lead is unreadable in each tile, and the tiles that keep such leads."""
        ends = (np.minimum(tiles + self.span, self._total) - origin).tolist()
        parts = [slice(self.raw(max(end - self.span, 0)), self.raw(end)) for end in ends]
        reasons = [[why_unreadable(lead[at], self._source.rate_hz) for at in parts] for lead in raw]
        readable = np.array([[reason is None for reason in lead] for lead in reasons])
        return reasons, (2 * readable.sum(axis=0) > len(raw)) & self._cutting.keeps_noisy_leads

    def why_empty(self, tile: int) -> str | None:
        """Return why a readable tile has no segment. A short last tile needs no reason."""
        if tile + self.span > self._total:
            return None
        return "part of it is missing" if self.judges_windows else "no whole beat was found"


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
