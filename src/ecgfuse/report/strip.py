"""A trace on ECG paper, laid out for the `strip` macro of `pieces.html`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats

# Ten units to the millimetre, at the standard 25 mm/s and 10 mm/mV.
_PER_S, _PER_MM, _SQUARE = 250, 10, 50
_STANDARD_MM_PER_MV = 10.0
_TALLEST_MM = 40
_MOST_POINTS_PER_S = 250


def ecg_strip(
    millivolts: Floats,
    rate_hz: float,
    start_s: float = 0.0,
    shaded: Sequence[tuple[float, float, float]] = (),
) -> dict[str, Any]:
    """Lay out one lead `(samples,)`, of about ten seconds at most. NaN leaves a gap.

    `shaded` holds spans `(from_s, to_s, strength from 0 to 1)`, on the clock of `start_s`.
    As on a cart, the gain is halved until the trace fits, and the strip states it.
    """
    present = millivolts[np.isfinite(millivolts)]
    low, high = (float(present.min()), float(present.max())) if present.size else (0.0, 0.0)
    mm_per_mv = _STANDARD_MM_PER_MV
    while (high - low) * mm_per_mv > _TALLEST_MM:
        mm_per_mv /= 2
    per_mv = mm_per_mv * _PER_MM
    height = _SQUARE * max(math.ceil((high - low) * per_mv / _SQUARE + 0.5), 4)
    duration_s = len(millivolts) / rate_hz

    kept = _extremes(millivolts, math.ceil(2 * rate_hz / _MOST_POINTS_PER_S))
    x = kept * _PER_S / rate_hz
    y = height / 2 - (millivolts[kept] - (high + low) / 2) * per_mv
    seconds = range(math.ceil(start_s), math.ceil(start_s + duration_s - 0.3))
    return {
        "width": max(round(duration_s * _PER_S), 1),
        "height": height,
        "path": _path(x, y),
        "mm_per_mv": f"{mm_per_mv:g}",
        "seconds": [(round((second - start_s) * _PER_S), second) for second in seconds],
        "shaded": [
            (round((begin - start_s) * _PER_S), round((end - begin) * _PER_S), round(strength, 2))
            for begin, end, strength in shaded
        ],
    }


def _extremes(values: Floats, run: int) -> Any:
    """The places of the lowest and highest value of each run. Plain thinning clips R waves."""
    runs = np.pad(values, (0, -len(values) % run), "edge").reshape(-1, run)
    starts = np.arange(len(runs)) * run
    return np.unique([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)])


def _path(x: Floats, y: Floats) -> str:
    """Whole-number steps from point to point, which take a third of the bytes of positions."""
    present = np.flatnonzero(np.isfinite(y))
    pieces = []
    for run in np.split(present, np.flatnonzero(np.diff(present) > 1) + 1):
        if len(run) > 1:
            points = np.column_stack([x[run], y[run]]).round().astype(int)
            steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
            pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps}".replace(" -", "-"))
    return "".join(pieces)
