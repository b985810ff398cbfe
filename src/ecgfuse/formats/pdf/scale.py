"""The paper speed and the gain of a page, from its text, its grid and its calibration pulse."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ecgfuse.formats.pdf.drawing import Drawing, UnreadablePageError
from ecgfuse.formats.pdf.traces import Pulse, Row

_NUMBER = r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)"
_MM_PER = r"\s*(?:m ?m|мм|毫米)\s*/\s*"
_SPEED = re.compile(rf"{_NUMBER}{_MM_PER}[sс秒]", re.I)
_GAIN = re.compile(rf"(?:{_NUMBER}/)?{_NUMBER}{_MM_PER}(?:m ?V|мВ|毫伏)", re.I)
_LIMB_THEN_CHEST = re.compile(r"\d/\d+(\.\d)? ?mm/mV|limb.{1,40}chest", re.I | re.DOTALL)

_PULSE_S = 0.2
_MIN_RULES, _MIN_RULE_MM = 8, 3.0
_SHRINKING = (0.45, 1.6)


@dataclass(frozen=True)
class Scale:
    """Lengths on the page. The limb leads and the chest leads may differ in gain."""

    millimetre: float
    second: float
    limb_mv: float
    chest_mv: float
    warnings: list[str]

    def millivolt(self, lead: str) -> float:
        return self.chest_mv if lead.startswith("V") else self.limb_mv


def scale_of(page: Drawing, rows: list[Row], pulses: list[Pulse], report_text: str) -> Scale:
    """A page that states no speed or gain takes the one stated elsewhere in the report."""
    speeds = _speeds(page.text) or _speeds(report_text)
    gains = _gains(page.text) or _gains(report_text)
    if len(speeds) > 1:
        raise UnreadablePageError("states more than one paper speed")
    if len(gains) > 1 + bool(_LIMB_THEN_CHEST.search(page.text)):
        raise UnreadablePageError("states more than one gain")
    pulse = max(pulses, key=lambda pulse: pulse.height, default=None)
    if not pulse and not (speeds and gains):
        raise UnreadablePageError("shows neither its mm/s and mm/mV nor a calibration pulse")

    # A page that was fitted to other paper has millimetres of another size.
    warnings = []
    across, up = (_grid_mm(page, rows, turn) for turn in (1, 1j))
    if across or up:
        across, up = across or up, up or across
    elif pulse and gains:
        across = up = pulse.height / max(gains)
    else:
        across = up = 1.0
        warnings.append("The page has no grid to measure: it was taken to be at its true size.")

    heights = [gain * up for gain in gains]
    if pulse:
        heights = heights or [pulse.height]
        if not any(0.75 < one.height / height < 1.33 for one in pulses for height in heights):
            raise UnreadablePageError("has a calibration pulse that contradicts its mm/mV")
        if not gains and any(other.height < 0.9 * pulse.height for other in pulses):
            raise UnreadablePageError("has calibration pulses of different heights")
        if not speeds:
            speeds = [_speed_by_pulse(pulse.width / across)]
            warnings.append(
                f"The page states no paper speed: {speeds[0]:g} mm/s was read from its "
                f"calibration pulse, which lasts {_PULSE_S:g} s by convention."
            )
    return Scale(up, speeds[0] * across, heights[0], heights[-1], warnings)


def _speeds(text: str) -> list[float]:
    return _distinct(_SPEED.findall(text))


def _gains(text: str) -> list[float]:
    return _distinct([number for pair in _GAIN.findall(text) for number in pair if number])


def _distinct(numbers: list[str]) -> list[float]:
    return list(filter(None, dict.fromkeys(float(n.replace(",", ".")) for n in numbers)))


def _speed_by_pulse(width_mm: float) -> float:
    for speed in (25.0, 50.0):
        if math.isclose(width_mm / _PULSE_S, speed, rel_tol=0.2):
            return speed
    raise UnreadablePageError("does not show its paper speed")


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
