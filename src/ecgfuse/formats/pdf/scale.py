"""The paper speed and the gain that a page states, and the size of its grid."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.pdf.drawing import Drawing
from ecgfuse.paper.rows import Pulse, Row, UnreadablePageError
from ecgfuse.paper.scale import ASK_GAIN, ASK_SPEED, Scale, scale_of

_NUMBER = r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)"
_MM_PER = r"\s*(?:m ?m|мм|毫米)\s*/\s*"
_SPEED = re.compile(rf"{_NUMBER}{_MM_PER}[sс秒]", re.I)
_GAIN = re.compile(rf"(?:{_NUMBER}/)?{_NUMBER}{_MM_PER}(?:m ?V|мВ|毫伏)", re.I)
_LIMB_THEN_CHEST = re.compile(r"\d/\d+(\.\d)? ?mm/mV|limb.{1,40}chest", re.I | re.DOTALL)

_MIN_RULES, _MIN_RULE_MM = 8, 3.0
_SHRINKING = (0.45, 1.6)


def page_scale(
    page: Drawing, rows: list[Row], pulses: list[Pulse], report_text: str, given: Overrides
) -> Scale:
    """A page that states no speed or gain takes the one stated elsewhere in the report."""
    speeds = [given.speed] if given.speed else _speeds(page.text) or _speeds(report_text)
    gains = [given.gain] if given.gain else _gains(page.text) or _gains(report_text)
    if len(speeds) > 1:
        raise UnreadablePageError("states more than one paper speed", ASK_SPEED)
    if len(gains) > 1 + bool(_LIMB_THEN_CHEST.search(page.text)):
        raise UnreadablePageError("states more than one gain", ASK_GAIN)
    across, up = (_grid_mm(page, rows, turn) for turn in (1, 1j))
    grid = (across or up, up or across) if across or up else None
    return scale_of(speeds[0] if speeds else None, gains, grid, pulses, bool(given.gain))


def _speeds(text: str) -> list[float]:
    return _distinct(_SPEED.findall(text))


def _gains(text: str) -> list[float]:
    return _distinct([number for pair in _GAIN.findall(text) for number in pair if number])


def _distinct(numbers: list[str]) -> list[float]:
    return list(filter(None, dict.fromkeys(float(n.replace(",", ".")) for n in numbers)))


def _grid_mm(page: Drawing, rows: list[Row], turn: complex) -> float:
    """The length of the grid's millimetre in x, once turned by `turn`, or 0 without a grid."""
    traces = np.concatenate([piece for row in rows for piece in row.pieces]) * turn
    low, high = traces.imag.min() - 10, traces.imag.max() + 10
    left, right = traces.real.min() - 20, traces.real.max() + 20
    rules: dict[Hashable, list[float]] = defaultdict(list)
    for stroke in page.strokes:
        points = stroke.points * turn
        steps, starts = np.diff(points), points[:-1]
        sheer = (abs(steps.real) < 0.01) & (abs(steps.imag) > _MIN_RULE_MM)
        if sheer.any() and points.imag.min() < high and points.imag.max() > low:
            rules[stroke.pen] += [x for x in starts[sheer].real if left < x < right]
    periods = [*page.tiles, *filter(None, map(_period, rules.values()))]
    sizes = [period / mm for period in periods for mm in (1, 5)]
    sizes = [size for size in sizes if _SHRINKING[0] < size < _SHRINKING[1]]
    size = min(sizes, key=lambda size: abs(math.log(size)), default=0.0)
    return 1.0 if abs(size - 1) < 0.002 else size


def _period(places: list[float]) -> float:
    """The spacing of evenly spaced rules, of which every fifth may be in another pen, or 0."""
    gaps = np.diff(np.unique(np.round(places, 3)))
    gaps = gaps[gaps > 0.05]
    if len(gaps) < _MIN_RULES:
        return 0.0
    counts = gaps / np.median(gaps)
    regular = (abs(counts - counts.round()) < 0.2) & np.isin(counts.round(), (1, 2))
    return float(gaps[regular].sum() / counts[regular].round().sum()) if regular.mean() > 0.7 else 0
