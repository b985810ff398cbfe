"""Which rows and pages were recorded together, and which follow one another."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.paper.rows import Named, Row
from ecgfuse.paper.scale import Scale

# Anything shorter is an averaged beat, unless it ends a longer strip.
_MIN_SECONDS = 1.5

_MAX_STRIP_LEADS = 7
_GAP_MM = 1.0
_MAX_REPEAT_ERROR = 0.2


@dataclass(frozen=True)
class Block:
    """Leads that share a stretch of time: a page of a cart's print, or one row of a strip."""

    page: int
    leads: dict[str, Row]
    scale: Scale

    @property
    def left(self) -> float:
        return min(row.left for row in self.leads.values())

    @property
    def right(self) -> float:
        return max(row.right for row in self.leads.values())

    @property
    def seconds(self) -> float:
        return (self.right - self.left) / self.scale.second

    @property
    def in_columns(self) -> bool:
        rows = self.leads.values()
        return max(row.left for row in rows) > min(row.right for row in rows) - 10 > self.left


Strip = list[Block]
"""Blocks of the same leads, each going on where the one before it ends."""


def blocks_of(
    page: int, named: Named, scale: Scale, shortest_s: float = _MIN_SECONDS
) -> list[Block]:
    """Several if the page goes through its leads again. Else the longest trace of each lead.

    A trace shorter than `shortest_s` is taken for an averaged beat, and left out.
    """
    names = [name for name, _ in named]
    size = len(set(names))
    size = size if names == names[:size] * (len(names) // size) else len(names)
    blocks = []
    for start in range(0, len(named), size):
        leads: dict[str, Row] = {}
        for name, row in named[start : start + size]:
            row = _without_beats(row, shortest_s * scale.second)
            if name not in leads or _width(row) > _width(leads[name]):
                leads[name] = row
        long = {n: row for n, row in leads.items() if _width(row) >= shortest_s * scale.second}
        blocks.append(Block(page, long or leads, scale))
    return blocks


def recordings_of(blocks: list[Block]) -> list[list[Strip]]:
    """Each recording's strips, which begin together: the limb leads' and the chest leads', say."""
    strips: list[Strip] = []
    for block in blocks:
        if strips and _goes_on(strips[-1], block):
            strips[-1].append(block)
        elif max(map(_width, block.leads.values())) >= _MIN_SECONDS * block.scale.second:
            strips.append([block])
    recordings: list[list[Strip]] = []
    for strip in strips:
        if recordings and all(_complements(other, strip) for other in recordings[-1]):
            recordings[-1].append(strip)
        else:
            recordings.append([strip])
    return recordings


def repeats(part: list[Strip], whole: list[Strip]) -> bool:
    """Whether one recording is a shorter print of another, as when a report has two layouts."""
    if _lead_seconds(part) > 0.95 * _lead_seconds(whole):
        return False
    ours, theirs = _openings(part), _openings(whole)
    errors = [
        np.std(ours[lead] - theirs[lead]) / np.std(theirs[lead]) for lead in ours.keys() & theirs
    ]
    return bool(errors) and bool(np.median(errors) < _MAX_REPEAT_ERROR)


def _lead_seconds(strips: list[Strip]) -> float:
    blocks = [block for strip in strips for block in strip]
    return sum(_width(row) / block.scale.second for block in blocks for row in block.leads.values())


def _openings(strips: list[Strip]) -> dict[str, Floats]:
    """The first moments, in millivolts, of the leads that begin with the recording."""
    openings = {}
    for block, *_ in strips:
        x = block.left + np.linspace(0, _MIN_SECONDS, 500) * block.scale.second
        for lead, row in block.leads.items():
            if row.left < block.left + _GAP_MM:
                openings[lead] = row.heights(x) / block.scale.millivolt(lead)
    return openings


def _width(row: Row) -> float:
    return row.right - row.left


def _without_beats(row: Row, shortest: float) -> Row:
    """An averaged beat may stand before the rhythm, apart from it."""
    for n, (before, after) in enumerate(pairwise(row.pieces), 1):
        if after[0].real - before[-1].real > _GAP_MM:
            start, rest = Row(row.pieces[:n]), Row(row.pieces[n:])
            return rest if _width(start) < shortest < _width(rest) else row
    return row


def _goes_on(strip: Strip, block: Block) -> bool:
    """A cart prints one ECG a page, and a row that stops short is the end of its recording."""
    last = strip[-1]
    return (
        list(block.leads) == list(last.leads)
        and block.page - last.page <= 1
        and (len(block.leads) <= _MAX_STRIP_LEADS or block.page == last.page)
        and not (block.in_columns or last.in_columns)
        and last.right > max(other.right for other in (strip[0], block)) - 3 * _GAP_MM
        and np.allclose(_sizes(block), _sizes(last), rtol=0.02)
    )


def _sizes(block: Block) -> tuple[float, float, float]:
    return block.scale.second, block.scale.limb_mv, block.scale.chest_mv


def _complements(one: Strip, other: Strip) -> bool:
    seconds = [sum(block.seconds for block in strip) for strip in (one, other)]
    first, second = one[0].leads.keys(), other[0].leads.keys()
    return (
        first.isdisjoint(second)
        and len(first) == len(second)
        and min(seconds) > 0.95 * max(seconds)
    )
