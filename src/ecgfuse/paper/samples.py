"""From the traces of a strip to evenly spaced samples in millivolts."""

from itertools import groupby, pairwise

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.paper.layout import INVERTED_AVR
from ecgfuse.paper.timing import Block, Strip

_MAX_SHORTFALL_S = 0.025
_MIN_GAP_MM = 0.25


def drawn_rate_hz(strips: list[Strip]) -> float:
    blocks = [block for strip in strips for block in strip]
    rate_hz = np.median([b.scale.second / row.step for b in blocks for row in b.leads.values()])
    return round(rate_hz) if abs(rate_hz - round(rate_hz)) < 0.002 * rate_hz else float(rate_hz)


def leads_of(strip: Strip, rate_hz: float) -> list[tuple[str, Floats, int]]:
    """Each lead's name, its millivolts, and the number of its first sample.

    The millivolts are about the lead's median, since a page does not mark zero.
    """
    leads = []
    for lead in strip[0].leads:
        parts = [_sampled(block, lead, rate_hz, _count(block, strip, rate_hz)) for block in strip]
        lifts = np.cumsum([0, *_drops(parts, strip)])
        values = np.concatenate(list(map(np.add, parts, lifts))) / strip[0].scale.millivolt(lead)
        # A print of 10 s ends a point or two early, which would be too short for a 10 s model.
        if (shortfall := round(-len(values) % rate_hz)) <= _MAX_SHORTFALL_S * rate_hz:
            values = np.pad(values, (0, shortfall), "edge")
        present = np.flatnonzero(np.isfinite(values))
        values = values[present[0] : present[-1] + 1] - np.median(values[present])
        name, sign = ("aVR", -1) if lead == INVERTED_AVR else (lead, 1)
        leads.append((name, sign * values, int(present[0])))
    return leads


def _count(block: Block, strip: Strip, rate_hz: float) -> int:
    """A row that ends on a half second of the paper shares that point with the next row."""
    margin = min(other.left for other in (strip[0], strip[-1]))
    steps = round((block.right - margin) / block.scale.second * rate_hz)
    shared = block is not strip[-1] and steps % (rate_hz / 2) == 0
    return round(block.seconds * rate_hz) + (not shared)


def _sampled(block: Block, lead: str, rate_hz: float, count: int) -> Floats:
    """The lead's heights from the block's left edge to its right, NaN where it is not drawn."""
    step = block.scale.second / rate_hz
    x, row = block.left + step * np.arange(count), block.leads[lead]
    line = np.concatenate(row.pieces)
    line = line[np.argsort(line.real, kind="stable")]
    heights = np.interp(x, line.real, line.imag)
    # Samples that fall between the drawn points would cut the tips off the QRS complexes.
    for piece in row.pieces:
        places = (piece.real - block.left) / step
        if abs(np.ptp(places) - len(piece) + 1) < 1 and np.ptp(np.diff(places)) < 0.01:
            kept = np.arange(len(piece))
            places = np.rint(places[0]) + kept
        else:
            rises = np.diff(piece.imag)
            kept = 1 + np.flatnonzero(rises[:-1] * rises[1:] <= 0)
            kept = kept[np.argsort(abs(piece.imag[kept] - row.level))]
        samples = np.rint(places[kept]).astype(int)
        inside = (samples >= 0) & (samples < count)
        heights[samples[inside]] = piece.imag[kept[inside]]
    heights[(x < row.left - step / 2) | (x > row.right + step / 2)] = np.nan
    for before, after in pairwise(row.pieces):
        if after[0].real - before[-1].real > max(2.5 * row.step, _MIN_GAP_MM):
            heights[(x > before[-1].real + step / 2) & (x < after[0].real - step / 2)] = np.nan
    return heights


def _drops(parts: list[Floats], strip: Strip) -> Floats:
    """How far below its predecessor each row is drawn, which no page states.

    Rows meet, but noise or a QRS complex at one break would leave a step in the signal. So the
    breaks are pooled: rows are evenly spaced, in most reports by whole squares of the grid.
    """
    if len(parts) < 2:
        return np.zeros(0)
    drops, doubts = np.transpose([_meeting(*pair) for pair in pairwise(parts)])
    pages = groupby(strip, lambda block: block.page)
    rows = np.diff([place for _, blocks in pages for place, _ in enumerate(blocks)])
    pitch = 0.0
    if rows.any():
        pitches, errors = (drops / rows)[rows != 0], abs(doubts / rows)[rows != 0]
        pitch = np.quantile(pitches, 0.5, weights=errors**-2, method="inverted_cdf")
        square = 5 * strip[0].scale.millimetre
        if abs(pitch - square * round(pitch / square)) < 2 * errors.min():
            pitch = square * round(pitch / square)
    return np.where(abs(rows * pitch - drops) < 2 + 4 * doubts, rows * pitch, drops)


def _meeting(before: Floats, after: Floats) -> tuple[float, float]:
    """The shift that makes `after` carry on from `before`, and its likely error.

    The rows' ends tell it best if the baseline wanders, and their medians if it does not.
    """
    before, after = before[np.isfinite(before)], after[np.isfinite(after)]
    end, start = before[-6:], after[:6]
    slopes = end[-1] - end[-2], start[1] - start[0]
    bends = np.concatenate([np.diff(end, 2), np.diff(start, 2), np.diff(slopes)])
    by_ends = np.sqrt(np.mean(bends**2)), end[-1] - start[0] + sum(slopes) / 2
    wander = [
        np.std([np.median(third) for third in np.array_split(row, 3)]) for row in (before, after)
    ]
    doubt, drop = min(by_ends, (2 * sum(wander), np.median(before) - np.median(after)))
    return float(drop), float(doubt) + 0.05
