"""Following a page's drawing operators (ISO 32000, 8). pypdf finds and unpacks the streams."""

from collections.abc import Hashable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ecgfuse.formats.pdf.drawing import Drawing, Scan, Stroke
from ecgfuse.formats.pdf.fonts import Font
from ecgfuse.formats.pdf.syntax import Budget, Matrix, entry, operations
from ecgfuse.formats.pdf.writing import Style, Writing

_MAX_FORM_DEPTH = 16
_MAX_SAVED_STATES = 1000
_MM_PER_POINT = 25.4 / 72
_A4_WIDTH_MM, _A3_WIDTH_MM = 210, 297
_THIN_MM = 0.5

# What these count for in the budget, in bytes, since they take more memory and time than to write.
_OPERATOR_COST, _LINE_COST, _GLYPH_COST = 8, 64, 32

_Box = tuple[complex, complex]


@dataclass
class _State:
    matrix: Matrix
    clip: _Box
    colour: Hashable = ()
    fill: Hashable = ()
    width: float = 1
    style: Style = field(default_factory=Style)

    def copy(self) -> "_State":
        return replace(self, style=copy(self.style))

    def clip_to(self, points: Iterable[complex]) -> None:
        (low, high), (first, last) = _box(points), self.clip
        self.clip = (
            complex(max(low.real, first.real), max(low.imag, first.imag)),
            complex(min(high.real, last.real), min(high.imag, last.imag)),
        )


def drawing_of(page: Any, budget: Budget, fonts: dict[int, Font]) -> Drawing:
    """`fonts` keeps the fonts that pages share.

    Apps that draw in pixels make pages far larger than paper. Those are shrunk to A4.
    """
    width_mm = min(abs(page.mediabox.width), abs(page.mediabox.height)) * _MM_PER_POINT
    unit = _MM_PER_POINT * (_A4_WIDTH_MM / width_mm if width_mm > 1.05 * _A3_WIDTH_MM else 1)
    matrix = Matrix(unit, unit * 1j)
    contents = entry(page, "/Contents")
    streams = contents if isinstance(contents, list) else [contents] * isinstance(contents, dict)
    painter = _Painter(budget, fonts)
    state = _State(matrix, _box(_corners(page.mediabox, matrix)))
    painter.run(b"\n".join(map(budget.unpack, streams)), entry(page, "/Resources"), state, 0)
    strokes = [Stroke(np.array(points), pen, clip) for points, pen, clip in painter.lines]
    return Drawing(strokes, painter.writing.phrases, painter.tiles, painter.scans)


class _Painter:
    def __init__(self, budget: Budget, fonts: dict[int, Font]) -> None:
        self.lines: list[tuple[list[complex], Hashable, _Box]] = []
        self.tiles: set[float] = set()
        self.scans: list[Scan] = []
        self.writing = Writing()
        self._budget, self._fonts = budget, fonts
        self._ends: dict[Hashable, list[complex]] = {}

    def run(self, content: bytes, resources: Any, state: _State, depth: int) -> None:
        base, saved = state.matrix, []
        path: list[list[complex]] = []
        for operator, operands in operations(content):
            self._budget.spend(_OPERATOR_COST)
            match operator:
                # A curve counts by its end, where a smoothed trace has its sample.
                case "l" | "c" | "v" | "y" if path:
                    path[-1].append(state.matrix.point(*operands[-2:]))
                case "m":
                    path.append([state.matrix.point(*operands[-2:])])
                case "h" if path:
                    path[-1].append(path[-1][0])
                case "re":
                    x, y, width, height = operands[-4:]
                    path.append(_corners((x, y, x + width, y + height), state.matrix))
                case "W" | "W*" if path:
                    state.clip_to(point for points in path for point in points)
                case "S" | "s" | "B" | "B*" | "b" | "b*" | "f" | "f*" | "F" | "n":
                    self._paint(operator, path, state)
                    path = []
                case "q":
                    saved.append(state.copy())
                    if len(saved) > _MAX_SAVED_STATES:
                        raise self._budget.exceeded()
                case "Q" if saved:
                    state = saved.pop()
                case "cm":
                    state.matrix = Matrix.of(operands[-6:]).within(state.matrix)
                case "w":
                    state.width = operands[-1]
                case "G" | "RG" | "K" | "SC" | "SCN":
                    state.colour = tuple(operands)
                case "g" | "rg" | "k" | "sc" | "scn":
                    state.fill = tuple(operands)
                    if operands and isinstance(operands[-1], str):
                        self._tile(entry(resources, "/Pattern", operands[-1]), base)
                case "Tf":
                    state.style.font = self._font(entry(resources, "/Font", operands[0]))
                    state.style.size = operands[1]
                case "Do":
                    self._draw(entry(resources, "/XObject", operands[0]), resources, state, depth)
                case _:
                    glyphs = sum(len(item) for item in operands if isinstance(item, bytes))
                    self._budget.spend(_GLYPH_COST * glyphs)
                    self.writing.run(operator, operands, state.style, state.matrix)

    def _paint(self, operator: str, path: list[list[complex]], state: _State) -> None:
        """A line that starts where one in the same pen ended is a part of it."""
        count = len(self.lines)
        if operator in ("f", "f*", "F"):
            # A thin filled rectangle is another way to draw a rule.
            for low, high in (_box(points) for points in path if 4 <= len(points) <= 6):
                size = high - low
                if min(size.real, size.imag) < _THIN_MM < max(size.real, size.imag):
                    across = min(complex(size.real), size.imag * 1j, key=abs) / 2
                    self.lines.append(([low + across, high - across], state.fill, state.clip))
        elif operator != "n":
            pen = state.colour, round(state.width * abs(state.matrix.x), 3)
            if operator in ("s", "b", "b*") and path:
                path[-1].append(path[-1][0])
            for points in (points for points in path if len(points) > 1):
                line = self._ends.pop((pen, state.clip, _rounded(points[0])), None)
                if line is None:
                    self.lines.append((line := points[:1], pen, state.clip))
                line += points[1:]
                self._ends[pen, state.clip, _rounded(line[-1])] = line
        self._budget.spend(_LINE_COST * (len(self.lines) - count))

    def _draw(self, item: Any, resources: Any, state: _State, depth: int) -> None:
        if entry(item, "/Subtype") != "/Form":
            if entry(item, "/Subtype") == "/Image":
                self.scans.append(Scan(item, (state.matrix.x.conjugate() * state.matrix.y).imag))
            return
        if depth >= _MAX_FORM_DEPTH:
            raise self._budget.exceeded()
        state = state.copy()
        state.matrix = Matrix.of(entry(item, "/Matrix")).within(state.matrix)
        if box := entry(item, "/BBox"):
            state.clip_to(_corners(box, state.matrix))
        own = entry(item, "/Resources") or resources
        self.run(self._budget.unpack(item), own, state, depth + 1)

    def _tile(self, pattern: Any, base: Matrix) -> None:
        matrix = Matrix.of(entry(pattern, "/Matrix")).within(base)
        width = abs(float(entry(pattern, "/XStep") or 0) * matrix.x)
        height = abs(float(entry(pattern, "/YStep") or 0) * matrix.y)
        if abs(width - height) < width / 100:
            self.tiles.add(width)

    def _font(self, font: Any) -> Font | None:
        if font is not None and id(font) not in self._fonts:
            self._fonts[id(font)] = Font(font, self._budget)
        return self._fonts.get(id(font))


def _corners(box: Any, matrix: Matrix) -> list[complex]:
    """Once round the rectangle."""
    left, low, right, high = map(float, box)
    corners = (left, low), (right, low), (right, high), (left, high), (left, low)
    return [matrix.point(*corner) for corner in corners]


def _box(points: Iterable[complex]) -> _Box:
    xs, ys = zip(*((point.real, point.imag) for point in points), strict=True)
    return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def _rounded(point: complex) -> tuple[float, float]:
    return round(point.real, 3), round(point.imag, 3)
