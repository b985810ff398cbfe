"""A recording's labels over time, in a picture whose size does not grow with the recording."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.inference.results import Span

_COLUMNS, _HEIGHT = 480, 24
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400)


def timeline(spans: Sequence[Span], styles: Mapping[str, str], duration_s: float) -> dict[str, Any]:
    """Each column is a stack of the labels' shares of its time. `styles` has every label."""
    edges = np.linspace(0, duration_s, _COLUMNS + 1)
    by_label = {name: [span for span in spans if span.label == name] for name in styles}
    seconds = {name: _seconds(own, edges) for name, own in by_label.items() if own}
    covered = np.array(list(seconds.values()))
    shares = covered / np.maximum(covered.sum(axis=0), duration_s / _COLUMNS)
    # A brief episode in a long recording keeps a visible height.
    heights = np.where(shares > 1e-6, np.maximum(shares * _HEIGHT, 3), 0)
    tops = (heights.cumsum(axis=0) / np.maximum(heights.sum(axis=0) / _HEIGHT, 1)).round()
    bottoms = np.vstack([np.zeros(_COLUMNS), tops[:-1]])
    step = next((s for s in _TICKS_S if duration_s / s <= 6), duration_s / 5)
    readable = [span for span in spans if span.probabilities]
    return {
        "width": _COLUMNS,
        "height": _HEIGHT,
        "layers": [
            {
                "name": name,
                "style": styles[name],
                "share": float(own.sum() / covered.sum()),
                "path": _path(bottom, top),
            }
            for (name, own), bottom, top in zip(seconds.items(), bottoms, tops, strict=True)
        ],
        "ticks": [
            (round(100 * t / duration_s, 1), clock(t, duration_s))
            for t in np.arange(0, 0.87 * duration_s, step)
        ],
        "readable": len(readable),
        "uncertain": sum(span.uncertain for span in readable),
    }


def clock(time_s: float, duration_s: float) -> str:
    """In the form that suits a recording of `duration_s`."""
    if duration_s < 120:
        return f"{round(time_s, 1):g} s"
    minutes, second = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _seconds(spans: Sequence[Span], edges: Floats) -> Floats:
    """How much of the spans' time lies between each edge and the next."""
    starts, ends = np.array([(span.start_s, span.end_s) for span in spans]).T
    return np.diff([(np.clip(edge, starts, ends) - starts).sum() for edge in edges])


def _path(bottom: Floats, top: Floats) -> str:
    """A rectangle for each run of equal columns."""
    changes = np.flatnonzero((np.diff(bottom) != 0) | (np.diff(top) != 0)) + 1
    return "".join(
        f"M{a} {_HEIGHT - top[a]:.0f}H{b}v{top[a] - bottom[a]:.0f}H{a}z"
        for a, b in zip([0, *changes], [*changes, len(top)], strict=True)
        if top[a] > bottom[a]
    )
