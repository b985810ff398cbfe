"""Draw ECG printouts in the styles of many carts. Lengths are in millimetres, and y points down."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from ecgfuse.arrays import Floats
from ecgfuse.recording import TWELVE_LEADS

RATE_HZ = 500
_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral")
_FONTS += ("STIXGeneralBol", "cmss10", "DejaVuSansMono-Bold")
_NOTES = ("25mm/s", "10mm/mV", "Sinus rhythm", "Vent. rate 72 BPM", "QT/QTc 394/454", "150 Hz")
_NOTES += ("ID: 0048213", "Abnormal ECG", "Unconfirmed", "Speed: 25 mm/sec", "Name:", *TWELVE_LEADS)
_FINE = 3  # Strokes are drawn this many times finer, and averaged.


@dataclass
class Style:
    """Colours are the share of red, green and blue that is left. The default is a clean page."""

    paper: tuple = (1.0, 1.0, 1.0)
    grid: tuple = (1.0, 0.55, 0.55)
    ink: tuple = (0.05, 0.05, 0.05)
    major_mm: float = 0.2
    minor_mm: float = 0.1
    minor_strength: float = 0.5
    dots: str = ""
    uneven: float = 0.0
    every_fifth: float = 1.0
    pen_mm: float = 0.25
    steep_fade: float = 0.0
    font: str = "DejaVuSans"
    text_mm: float = 3.5
    label_at: tuple = (1.0, 4.0)
    mark: str = "bar"
    mark_mm: float = 0.6
    gap_mm: float = 0.0
    pulse: str = "left"
    pulse_mm: float = 5.0
    foot_mm: float = 1.0
    pitch_mm: float = 32.0

    @classmethod
    def random(cls, rng: Generator) -> "Style":
        """The style of an imagined cart."""
        hues = [(0.1, 1, 1), (0.05, 1, 0.6), (0.05, 0.6, 1), (1, 1, 1), (0.55, 1, 1), (1, 0.6, 0.7)]
        hue = np.array(hues[rng.choice(6, p=[0.25, 0.15, 0.1, 0.25, 0.2, 0.05])])
        depth = rng.uniform(0.07, 0.3) if rng.random() < 0.25 else rng.uniform(0.3, 0.95)
        ink = rng.uniform(0, 0.5) ** 1.3 * rng.uniform(0.85, 1.15, 3)
        major = rng.uniform(0.1, 0.36)
        return cls(
            paper=tuple(1 - hue * rng.uniform(0, 0.4) ** 2),
            grid=tuple(1 - np.clip(hue * rng.uniform(0.85, 1.1, 3), 0, 1) * depth),
            ink=tuple(ink + np.array([0, 0.05, 0.45]) * (rng.random() < 0.08)),
            major_mm=major,
            minor_mm=major * rng.uniform(0.4, 0.9),
            minor_strength=rng.uniform(0, 0.12) if rng.random() < 0.35 else rng.uniform(0.2, 0.85),
            dots=rng.choice(["", "minor", "both"], p=[0.72, 0.18, 0.1]),
            uneven=rng.uniform(0, 0.5) * (rng.random() < 0.4),
            every_fifth=rng.uniform(1.2, 2) if rng.random() < 0.15 else 1,
            pen_mm=0.13 * 3.7 ** rng.random(),
            steep_fade=rng.uniform(0, 0.55) * (rng.random() < 0.4),
            font=rng.choice(_FONTS),
            text_mm=rng.uniform(2.5, 5.5),
            label_at=(rng.uniform(-1, 4), rng.uniform(-12, 6)),
            mark=rng.choice(["", "bar", "split", "dashes", "line"], p=[0.2, 0.4, 0.15, 0.15, 0.1]),
            mark_mm=rng.uniform(0.2, 1.0),
            gap_mm=rng.uniform(0.3, 2) * (rng.random() < 0.3),
            pulse=rng.choice(["left", "right", ""], p=[0.75, 0.2, 0.05]),
            pulse_mm=rng.choice([5, 5, 5, 5, 2.5, 4, 10]),
            foot_mm=rng.uniform(0, 2.5) * (rng.random() < 0.7),
            pitch_mm=rng.uniform(24, 42),
        )


@dataclass
class Page:
    """Strokes are arrays of points. `shown` is the signal, with NaN where the page omits it.

    The grid ends at the left, top, right and bottom of `frame`.
    """

    style: Style
    size: tuple
    shown: np.ndarray
    traces: list = field(default_factory=list)
    pulses: list = field(default_factory=list)
    marks: list = field(default_factory=list)
    scribbles: list = field(default_factory=list)
    frame: tuple = (-np.inf, -np.inf, np.inf, np.inf)
    texts: list = field(default_factory=list)


def lay_out(
    signals: Floats,
    style: Style,
    rows: int = 3,
    columns: int = 4,
    strips: Sequence[int] = (1,),
    speed: float = 25.0,
    gain: float = 10.0,
    half_chest: bool = False,
) -> Page:
    """Print `signals`, in millivolts at 500 Hz. `strips` are the leads that are repeated whole.

    With `half_chest`, the chest leads have half the gain, and the pulse has a step to show it.
    """
    samples, left, top = signals.shape[1], 19.3, 36.2
    pitch = min(style.pitch_mm, 190 / (rows + len(strips)))
    right = left + samples / RATE_HZ * speed
    size = (right + 16, top + pitch * (rows + len(strips) - 1) + 24)
    page = Page(style, size, np.full(signals.shape, np.nan))
    lines = [[row + rows * column for column in range(columns)] for row in range(rows)]
    for row, leads in enumerate([*lines, *([lead] for lead in strips)]):
        level = top + row * pitch
        for column, lead in enumerate(leads):
            part = np.arange(samples * column // len(leads), samples * (column + 1) // len(leads))
            page.shown[lead, part] = signals[lead, part]
            heights = signals[lead, part] * (gain / 2 if half_chest and lead > 5 else gain)
            points = np.c_[left + part / RATE_HZ * speed, level - heights]
            x = points[0, 0]
            page.traces.append(points[points[:, 0] >= x + (style.gap_mm if column else 0)])
            page.texts.append(
                (TWELVE_LEADS[lead], x + style.label_at[0], level + style.label_at[1])
            )
            if column:
                page.marks += [np.array([[x, level + a], [x, level + b]]) for a, b in _mark(style)]
        if style.pulse:
            foot, wide = style.foot_mm, style.pulse_mm * speed / 25
            x = left - wide - 2 * foot if style.pulse == "left" else right + 0.5
            xs = x + np.cumsum([0, foot, 0, wide / 2, 0, wide / 2, 0, foot])
            step = 0.5 if half_chest else 1
            page.pulses.append(np.c_[xs, level - gain * np.array([0, 0, 1, 1, step, step, 0, 0])])
    page.texts += [(_NOTES[n], 15 + 45 * n, 5) for n in range(2, 5) if 45 * n + 50 < right]
    return page


def _mark(style: Style) -> list[tuple[float, float]]:
    return {
        "": [],
        "bar": [(-3.5, 3.5)],
        "split": [(-6, -2), (2, 6)],
        "dashes": [(y, y + 1.6) for y in np.arange(-7, 7, 2.6)],
        "line": [(y, y + 0.4) for y in np.arange(-16, 16, 0.9)],
    }[style.mark]


def clutter(page: Page, rng: Generator, centre: Floats) -> None:
    """Add notes, pen strokes and the grid's end near `centre`."""
    if rng.random() < 0.2:
        side, frame = rng.integers(4), [-500, -500, 900, 900]
        frame[side] = 5 * round((centre[side % 2] + rng.uniform(5, 14) * (side // 2 * 2 - 1)) / 5)
        page.frame = tuple(frame)
        if rng.random() < 0.7:
            page.scribbles.append(np.array(frame)[[[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]])
    for _ in range(rng.poisson(0.7)):
        page.texts.append((rng.choice(_NOTES), *(centre + rng.uniform(-25, 15, 2))))
    if rng.random() < 0.15:
        turns = np.cumsum(cv2.blur(rng.normal(0, 1.1, (120, 1)), (1, 7)))
        steps = rng.uniform(0.1, 0.4) * np.c_[np.cos(turns) + 0.2, np.sin(turns)]
        page.scribbles.append(centre + rng.uniform(-18, 18, 2) + np.cumsum(steps, axis=0))


def render(
    page: Page, px_per_mm: float, corner: ArrayLike = (0, 0), size: tuple | None = None
) -> tuple[Floats, dict[str, Floats]]:
    """Draw a window of the page. Return float RGB from 0 to 1, and each kind of stroke alone."""
    style, corner = page.style, np.asarray(corner)
    width, height = (round(side * px_per_mm) for side in size or page.size)

    def strokes(lines: list[Floats], pen_mm: float) -> Floats:
        fine = np.zeros((height * _FINE, width * _FINE), np.uint8)
        for line in lines:
            points = (line - corner) * px_per_mm * _FINE - 0.5
            if len(line) > 200:
                points = points[(points[:, 0] > -20) & (points[:, 0] < fine.shape[1] + 20)]
            pen = max(round(pen_mm * px_per_mm * _FINE) - 1, 1)
            cv2.polylines(fine, [np.rint(points * 16).astype(np.int32)], False, 255, pen, 8, 4)
        return cv2.resize(fine, (width, height), interpolation=cv2.INTER_AREA) / np.float32(255)

    layers = {
        "trace": strokes(page.traces, style.pen_mm),
        "pulse": strokes(page.pulses, style.pen_mm),
        "mark": strokes(page.marks, style.mark_mm if style.mark == "bar" else style.pen_mm),
    }
    pen = np.maximum(layers["trace"], layers["pulse"])
    if style.steep_fade:  # A thermal head leaves less ink where the trace moves fast.
        pen = pen * (1 - style.steep_fade * np.clip(cv2.blur(pen, (1, 15)) * 2 - 0.6, 0, 1))
    ink = np.maximum.reduce([pen, layers["mark"], _lettering(page, px_per_mm, corner, pen.shape)])
    if page.scribbles:
        ink = np.maximum(ink, 0.8 * strokes(page.scribbles, 0.1 + style.major_mm))
    ruled = _ruling(style, px_per_mm, corner, pen.shape)
    left, top, right, bottom = (page.frame - np.tile(corner, 2)) * px_per_mm
    y, x = np.ogrid[:height, :width]
    ruled = ruled * ((left < x) & (x < right)) * ((top < y) & (y < bottom))
    planes = [
        paper * (1 - ruled * (1 - grid)) * (1 - ink) + ink * dark
        for paper, grid, dark in np.float32([style.paper, style.grid, style.ink]).T
    ]
    return cv2.merge(planes), layers


def _ruling(style: Style, px_per_mm: float, corner: Floats, shape: tuple) -> Floats:
    def lines(axis: int, every_mm: float, wide_mm: float) -> Floats:
        mm = corner[axis] + (np.arange(shape[1 - axis] * 8) + 0.5) / 8 / px_per_mm
        number = np.rint(mm / every_mm)
        wide = wide_mm * (1 + style.uneven * np.sin(number**2 + axis))
        if every_mm == 5:
            wide = np.where(number % 5, wide, wide * style.every_fifth)
        covered = np.abs(mm - number * every_mm) < wide / 2
        profile = covered.reshape(-1, 8).mean(axis=1, dtype=np.float32)
        return profile[:, None] if axis else profile[None]

    major = [lines(axis, 5, style.major_mm) for axis in (0, 1)]
    if style.dots:
        minor = lines(0, 1, 0.15 + style.minor_mm) * lines(1, 1, 0.15 + style.minor_mm)
    else:
        minor = style.minor_strength * np.maximum(*(lines(a, 1, style.minor_mm) for a in (0, 1)))
    if style.dots == "both":
        major = [major[axis] * lines(1 - axis, 0.5, 0.3) for axis in (0, 1)]
    return np.maximum(minor, np.maximum(*major))


def _lettering(page: Page, px_per_mm: float, corner: Floats, shape: tuple) -> Floats:
    layer = Image.new("L", shape[::-1])
    font = _font(page.style.font, round(page.style.text_mm * px_per_mm))
    for text, *place in page.texts:
        x, y = (place - corner) * px_per_mm
        if -font.size * len(text) < x < shape[1] and -2 * font.size < y < shape[0]:
            ImageDraw.Draw(layer).text((x, y), text, 255, font)
    return np.asarray(layer) / np.float32(255)


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf", f"{name}.ttf"), size)
