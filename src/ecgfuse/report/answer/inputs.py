"""A model's views as figures with axes, lead names and a sentence on what they show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.report.answer.times import moment
from ecgfuse.report.strip import line_path
from ecgfuse.views.beat_stack import BeatStack
from ecgfuse.views.trace import MedianBeat
from ecgfuse.views.view import ImageView, View

Ticks = list[tuple[float, str]]
"""Labels, each at a percentage of an axis from its left or top end."""

_LINE_WIDTH, _LINE_HEIGHT = 2000, 100
_ROUND = np.outer(10.0 ** np.arange(-2, 5), [1, 2, 5]).ravel()


@dataclass(frozen=True)
class Place:
    """The segment that a view was made from: `samples` at `rate_hz`, from `start_s`.

    `length_s` is that of the whole recording.
    """

    start_s: float
    samples: int
    rate_hz: float
    length_s: float


def view_figure(
    name: str, view: View, row: NDArray[Any], leads: Sequence[str], place: Place | None
) -> dict[str, Any]:
    """Lay out the `view` macro for the `row` that `view` made of `leads`.

    The caller adds the `images`, since it knows how exact and how large they must be. `place` is
    None for a picture.
    """
    figure: dict[str, Any] = {"name": name, "leads": "", "about": _about(view, row, leads)}
    figure |= {"x": [], "x_title": "", "y": [], "y_title": "", "tiles": [], "lines": None}
    figure |= {"images": {}, "wide": row.ndim != 3 or row.shape[1] > 2 * row.shape[0]}
    if place is None or view.output == "table":
        return figure
    figure["leads"] = f"lead {leads[0]}" if len(leads) == 1 else f"{len(leads)} leads"
    if view.output == "signal":
        lines = np.atleast_2d(row)
        figure["lines"] = _lines(lines)
        if len(lines) == len(leads) > 1:
            figure["y"] = _bands(leads)
        if lines.shape[1] == place.samples:
            figure |= _time_axis(place)
    elif isinstance(view, ImageView):
        figure |= _image_axes(view, leads, place)
    return figure


def _about(view: View, row: NDArray[Any], leads: Sequence[str]) -> str:
    """The first sentence of the view's description, unless its options call for another."""
    if isinstance(view, BeatStack):
        return (
            "Each row is one beat, with its R wave at 0 ms. Light is upward and dark is downward. "
            "P waves make a band just left of the R waves. The previous beats make a straight "
            "band in a regular rhythm, and a ragged one in fibrillation."
        )
    if isinstance(view, MedianBeat) and view.all_leads and view.layout == "heat-map":
        return "Each row is the median beat of one lead. Light is upward and dark is downward."
    if view.kind == "signal":
        return "The filtered signal itself. Here each line is scaled to its own height."
    sentence = (type(view).__doc__ or "").strip().partition("\n")[0]
    return f"{sentence} It has no picture." if view.output == "table" else sentence


def _image_axes(view: ImageView, leads: Sequence[str], place: Place) -> dict[str, Any]:
    if isinstance(view, MedianBeat) and view.all_leads and view.layout == "tiles":
        corners = np.indices((view.height, view.width)).transpose(1, 2, 0)
        shares = [tile[0, 0] / corners.shape[:2] for tile in view.tiles_of(corners, len(leads))]
        return {"tiles": [(*(100 * at).round(1), n) for at, n in zip(shares, leads, strict=True)]}
    if isinstance(view, BeatStack | MedianBeat):
        axes = {
            "x": [(at, f"{ms:g}") for at, ms in _even_ticks(-view.before_ms, view.after_ms)],
            "x_title": "Time from the R wave in ms",
        }
        if isinstance(view, BeatStack):
            return axes | {"y": [(6.0, "first"), (94.0, "last")], "y_title": "Beat"}
        return axes | {"y": _bands(leads) if view.all_leads else []}
    axes = _time_axis(place) if view.spans_segment else {}
    if (row_hz := view.row_hz(place.samples, place.rate_hz)) is not None:
        axes |= {"y": _frequency_ticks(row_hz), "y_title": "Hz"}
    return axes


def _time_axis(place: Place) -> dict[str, Any]:
    duration_s = place.samples / place.rate_hz
    if duration_s < 4:
        ticks = [(at, f"{ms:g}") for at, ms in _even_ticks(0, 1000 * duration_s)]
        return {"x": ticks, "x_title": "Time in the segment in ms"}
    times = _even_ticks(place.start_s, place.start_s + duration_s)
    return {"x": [(at, moment(time_s, place.length_s)) for at, time_s in times], "x_title": ""}


def _even_ticks(low: float, high: float) -> list[tuple[float, float]]:
    """Up to seven round values, and their places as percentages."""
    step = float(next(each for each in _ROUND if (high - low) / each <= 6.5))
    values = np.arange(np.ceil(low / step), (high - 0.08 * (high - low)) / step) * step + 0.0
    return [(round(100 * (value - low) / (high - low), 1), value) for value in values.tolist()]


def _frequency_ticks(row_hz: Floats) -> Ticks:
    """The rows may be even in frequency, in its logarithm or in scale, so ticks are looked up."""
    order, ticks = np.argsort(row_hz), Ticks()
    for hz in _ROUND[(row_hz.min() <= _ROUND) & (row_hz.max() >= _ROUND)][::-1]:
        at = round(100 * (float(np.interp(hz, row_hz[order], order)) + 0.5) / len(row_hz), 1)
        if all(abs(at - other) > 10 for other, _ in ticks):
            ticks.append((at, f"{hz:g}"))
    return ticks


def _bands(leads: Sequence[str]) -> Ticks:
    return [(round(100 * (k + 0.5) / len(leads), 1), lead) for k, lead in enumerate(leads)]


def _lines(lines: Floats) -> dict[str, Any]:
    x = np.linspace(0, _LINE_WIDTH, lines.shape[1])
    scaled = (lines - lines.min(axis=1, keepdims=True)) / (np.ptp(lines, axis=1)[:, None] + 1e-9)
    paths = (line_path(x, _LINE_HEIGHT * (k + 0.95 - 0.9 * y)) for k, y in enumerate(scaled))
    return {"width": _LINE_WIDTH, "height": _LINE_HEIGHT * len(lines), "path": "".join(paths)}
