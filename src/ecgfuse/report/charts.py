"""Line charts as data, and their layout for the `chart` macro of `pieces.html`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgfuse.arrays import Floats

# The plot's box inside a 340 x 280 picture, which a phone shows at about its own size.
LEFT, RIGHT, TOP, BOTTOM = 52, 324, 10, 238

Scale = Callable[[Any], list[float]]


@dataclass(frozen=True)
class Axis:
    """`low` or `high` left as None fits the data."""

    label: str
    low: float | None = None
    high: float | None = None
    percent: bool = False
    whole: bool = False


@dataclass(frozen=True, eq=False)
class Line:
    """Lines of one name share a colour and a legend entry. A `guide` is grey and dashed.

    A `radius`, for all points or for each, draws them as dots. `band` gives the low and the high
    end of an interval at each point, and is shaded.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    radius: ArrayLike = 0
    joined: bool = True
    guide: bool = False
    band: tuple[ArrayLike, ArrayLike] | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """What a figure shows. The report draws it in its page, and a manuscript as a file."""

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    caption: str

    @property
    def layout(self) -> dict[str, Any]:
        return line_chart(self.title, self.x, self.y, self.lines)


def line_chart(title: str, x: Axis, y: Axis, lines: Sequence[Line]) -> dict[str, Any]:
    """Points that are not finite are left out."""
    tables = [_points(line) for line in lines]
    everything = np.concatenate([np.empty((0, 3)), *tables])
    x_ticks, y_ticks = _ticks(x, everything[:, 0]), _ticks(y, everything[:, 1])

    def across(values: Any) -> list[float]:
        return list(np.interp(values, (x_ticks[0], x_ticks[-1]), (LEFT, RIGHT)).round(1).tolist())

    def down(values: Any) -> list[float]:
        return list(np.interp(values, (y_ticks[0], y_ticks[-1]), (BOTTOM, TOP)).round(1).tolist())

    coloured = list(dict.fromkeys(line.name for line in lines if not line.guide))
    styles = {line.name: "guide" if line.guide else _style(coloured, line.name) for line in lines}
    drawn = []
    for line, table in zip(lines, tables, strict=True):
        points = list(zip(across(table[:, 0]), down(table[:, 1]), table[:, 2], strict=True))
        outline = [] if line.band is None else _outline(line.x, *line.band, across, down)
        drawn.append(
            {
                "band": " ".join(f"{a:g},{b:g}" for a, b in outline),
                "style": styles[line.name],
                "points": " ".join(f"{a:g},{b:g}" for a, b, _ in points if line.joined),
                "dots": [(a, b, round(float(r), 1)) for a, b, r in points if r],
            }
        )
    return {
        "title": title,
        "left": LEFT,
        "right": RIGHT,
        "top": TOP,
        "bottom": BOTTOM,
        "x_label": x.label,
        "y_label": y.label,
        "x_ticks": list(zip(across(x_ticks), _labels(x, x_ticks), strict=True)),
        "y_ticks": list(zip(down(y_ticks), _labels(y, y_ticks), strict=True)),
        "lines": drawn,
        "legend": [(name, style) for name, style in styles.items() if name],
    }


def _outline(
    x: ArrayLike, low: ArrayLike, high: ArrayLike, across: Scale, down: Scale
) -> list[tuple[float, float]]:
    """Go along the low end of a band, and back along its high end."""
    there, back = (list(zip(across(x), down(end), strict=True)) for end in (low, high))
    return there + back[::-1]


def _points(line: Line) -> Floats:
    """Rows of x, y and radius. A lone point would not show as a line, so it gets a dot."""
    table = np.column_stack(np.broadcast_arrays(line.x, line.y, line.radius)).astype(float)
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) == 1:
        table[0, 2] = table[0, 2] or 4
    return np.asarray(table)


def _style(names: list[str], name: str) -> str:
    """Seven colours that colour-blind readers tell apart, then the same again dashed."""
    turn, colour = divmod(names.index(name), 7)
    return f"c{colour}" + " dashed" * (turn % 2)


def _ticks(axis: Axis, values: Any) -> list[float]:
    """Round values, about five steps apart, that enclose the axis."""
    values = values if len(values) else np.zeros(1)
    low = float(values.min()) if axis.low is None else axis.low
    high = float(values.max()) if axis.high is None else axis.high
    if high <= low:
        span = 0.05 if axis.percent else 1.0
        low, high = (low, low + span) if axis.high is None else (high - span, high)
    rough = max((high - low) / 6, 1.0 if axis.whole else 0.0)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [k * step for k in range(first, max(last, first + 1) + 1)]


def _labels(axis: Axis, ticks: list[float]) -> list[str]:
    return [(f"{t * 100:g}%" if axis.percent else f"{t:g}").replace("-", "−") for t in ticks]
