"""Draw figures at the width of a journal's column, and save them as SVG and PDF."""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgfuse.report.charts import Axis, Chart

COLUMN_MM, PAGE_MM = 85, 175

STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    # A dollar sign in the name of a class is not the start of a formula.
    "text.parse_math": False,
    # Publishers want text that stays text, in fonts that are not of type 3.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    # Without a salt, the names inside an SVG file differ on every run.
    "svg.hashsalt": "ecgfuse",
}

# Okabe and Ito's colours, which colour-blind readers tell apart. The report has the same.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_GRAY = "#7a7a7a"
_GUIDE_DASHES = ("--", ":", "-.")
_MM_PER_INCH = 25.4
_LINE_MM = 3.3
_MOST_NUMBERED_CLASSES = 16


@dataclass(frozen=True)
class Estimate:
    """A row of a forest plot. Without a `value` it is a heading."""

    name: str
    value: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Step:
    """A box of a flow diagram, and the lines of the box that leaves the flow after it."""

    text: str
    left_out: Sequence[str] = ()


def saved(figure: Figure) -> dict[str, bytes]:
    """Return the figure's file for each suffix. They hold no date, so a rerun changes nothing."""
    files = {}
    for suffix, date in ("svg", "Date"), ("pdf", "CreationDate"):
        file = io.BytesIO()
        figure.savefig(file, format=suffix, metadata={date: None})
        files[suffix] = file.getvalue()
    return files


def draw_chart(chart: Chart) -> Figure:
    names = list(dict.fromkeys(line.name for line in chart.lines if line.name))
    columns = 2 if max(map(len, names), default=0) <= 22 else 1
    figure, axes = _figure(74 + _LINE_MM * np.ceil(len(names) / columns))
    kinds = [[line.name for line in chart.lines if line.guide == guide] for guide in (False, True)]
    handles: dict[str, Any] = {}
    for line in chart.lines:
        place = list(dict.fromkeys(kinds[line.guide])).index(line.name)
        turn, colour = divmod(place, len(_COLOURS))
        shade = _GRAY if line.guide else _COLOURS[colour]
        x, y, radius = np.broadcast_arrays(line.x, line.y, line.radius)
        if line.band:
            low, high = map(np.asarray, line.band)
            axes.fill_between(x, low, high, color=shade, alpha=0.15, linewidth=0)
        if radius.any() or len(x) == 1:
            sizes, crowded = (np.where(radius > 0, radius, 4) * 1.2) ** 2, len(x) > 50
            handles[line.name] = axes.scatter(
                x,
                y,
                sizes,
                shade,
                alpha=0.5 if crowded else 1,
                linewidths=0,
                zorder=3,
                clip_on=False,
            )
        if line.joined and len(x) > 1:
            dashes = _GUIDE_DASHES[place % 3] if line.guide else ("-", "--")[turn % 2]
            # A curve along an edge of the plot, as that of a perfect model is, stays whole.
            inside = chart.y.low is None or np.nanmin(y) >= chart.y.low
            (handles[line.name],) = axes.plot(
                x, y, color=shade, linestyle=dashes, clip_on=not inside, zorder=2.6
            )
            if line.guide:
                handles[line.name].set(linewidth=0.8, zorder=2.5)
    _label(axes.xaxis, chart.x)
    _label(axes.yaxis, chart.y)
    axes.set_xlim(chart.x.low, chart.x.high)
    axes.set_ylim(chart.y.low, chart.y.high)
    if names:
        labels = [_short(name, 50) for name in names]
        where: Any = "outside lower center"
        figure.legend([handles[n] for n in names], labels, loc=where, ncols=columns, frameon=False)
    return figure


def draw_forest(rows: Sequence[Estimate], axis: Axis, mark: float) -> Figure:
    """Draw each estimate with its interval, and a vertical rule at `mark`."""
    figure, axes = _figure(16 + 4.6 * len(rows))
    axes.axvline(mark, color=_GRAY, linestyle="--", linewidth=0.8)
    for at, row in enumerate(rows):
        if row.low is not None and row.high is not None:
            axes.plot([row.low, row.high], [at, at], color=_COLOURS[0])
        if row.value is not None:
            axes.plot(row.value, at, "o", color=_COLOURS[0], markersize=3.5)
    axes.set_yticks(range(len(rows)), [_short(row.name, 30) for row in rows])
    for row, label in zip(rows, axes.get_yticklabels(), strict=True):
        label.set_fontweight("bold" if row.value is None else "normal")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    _label(axes.xaxis, axis)
    axes.locator_params(axis="x", nbins=4)
    return figure


def draw_confusion(counts: Sequence[Sequence[int]], classes: Sequence[str]) -> Figure:
    """Shade each cell by its share of the row. Many classes take the width of a page."""
    width_mm = COLUMN_MM if len(classes) <= 7 else PAGE_MM
    figure, axes = _figure(width_mm * (0.6 if len(classes) <= 3 else 0.9), width_mm)
    table = np.array(counts)
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    places = np.arange(len(classes))
    axes.pcolormesh(places, places, shares, cmap="Blues", vmin=0, vmax=1)
    if len(classes) <= _MOST_NUMBERED_CLASSES:
        for (row, column), count in np.ndenumerate(table):
            colour = "white" if shares[row, column] > 0.6 else "black"
            axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    names = [_short(name, 18) for name in classes]
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    crowded = max(map(len, names)) * len(names) > 30
    axes.set_xticks(places, names, **(slanted if crowded else {}))
    axes.set_yticks(places, names)
    axes.set(xlabel="Predicted", ylabel="Label")
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return figure


def draw_flow(steps: Sequence[Step], ends: Sequence[str]) -> Figure:
    """Draw `steps` down the left, what they leave out on the right, and `ends` side by side."""
    boxes: list[tuple[float, float, float, list[str], str]] = []
    arrows: list[tuple[float, float, float, float]] = []
    rules: list[tuple[list[float], list[float]]] = []
    spine, gap, top = 1 + (COLUMN_MM - 6) / 6, 4.5, 1.0

    def box(left: float, width: float, texts: Sequence[str], align: str = "center") -> float:
        """Add a box at the current height, and return its height. All sizes are millimetres."""
        lines = [
            line
            for text in texts
            for line in textwrap.wrap(
                text, int(width / 1.5), subsequent_indent="  " * (align == "left")
            )
        ]
        boxes.append((left, top, width, lines, align))
        return _box_height(lines)

    for step in steps:
        top += box(1, 56, step.text.split("\n"))
        start = top
        if step.left_out:
            top += gap / 2
            height = box(20, COLUMN_MM - 21, step.left_out, "left")
            arrows.append((spine, top + height / 2, 20, top + height / 2))
            top += height
        top += gap
        if step is not steps[-1]:
            arrows.append((spine, start, spine, top))
    width = (COLUMN_MM - 2 - 2 * (len(ends) - 1)) / len(ends)
    middles = 1 + width / 2 + (width + 2) * np.arange(len(ends))
    rules += [([spine, spine], [start, top]), ([min(spine, middles[0]), middles[-1]], [top, top])]
    arrows += [(middle, top, middle, top + gap) for middle in middles]
    top += gap
    top += max(
        box(m - width / 2, width, end.split("\n")) for m, end in zip(middles, ends, strict=True)
    )

    figure = Figure(figsize=(COLUMN_MM / _MM_PER_INCH, (top + 1) / _MM_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, COLUMN_MM), ylim=(top + 1, 0))
    axes.set_axis_off()
    for left, upper, wide, lines, align in boxes:
        xs, ys = [left, left + wide], [upper, upper + _box_height(lines)]
        axes.fill(np.repeat(xs, 2), [*ys, *ys[::-1]], fill=False, linewidth=0.6)
        for at, line in enumerate(lines):
            x = left + 1.5 if align == "left" else left + wide / 2
            axes.text(x, upper + 1.2 + _LINE_MM * (at + 0.5), line, ha=align, va="center", size=7)
    for xs, ys in rules:
        axes.plot(xs, ys, color="black", linewidth=0.6)
    head = {"arrowstyle": "-|>", "color": "black", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    for x0, y0, x1, y1 in arrows:
        axes.annotate("", (x1, y1), (x0, y0), arrowprops=head)
    return figure


def _box_height(lines: Sequence[str]) -> float:
    return _LINE_MM * len(lines) + 2.4


def _figure(height_mm: float, width_mm: float = COLUMN_MM) -> tuple[Figure, Axes]:
    size = width_mm / _MM_PER_INCH, height_mm / _MM_PER_INCH
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.add_subplot()


def _label(drawn: Any, axis: Axis) -> None:
    drawn.set_label_text(textwrap.fill(axis.label, 48))
    if axis.percent:
        drawn.set_major_formatter(lambda value, _: f"{value * 100:g}%")
    drawn.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=axis.whole))


def _short(name: str, length: int) -> str:
    return name if len(name) <= length else f"{name[: length - 1]}…"
