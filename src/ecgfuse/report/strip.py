"""Traces on ECG paper, laid out for the `paper` macro of `paper.html`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats

# Ten units to the millimetre, at the standard 25 mm/s and 10 mm/mV.
_PER_S, _PER_MM, _SQUARE = 250, 10, 50
_STANDARD_MM_PER_MV = 10.0
_MOST_POINTS_PER_S = 250
_PULSE_WIDTH = 2 * _SQUARE


@dataclass(frozen=True, eq=False)
class Piece:
    """Part of one lead `(samples,)`, drawn `offset_s` from the start of its row.

    Unless `baseline_mv` is given, the median stands for the baseline.
    """

    lead: str
    millivolts: Floats
    offset_s: float = 0.0
    baseline_mv: float | None = None


def ecg_strip(
    millivolts: Floats,
    rate_hz: float,
    start_s: float = 0.0,
    shaded: Sequence[tuple[float, float, float]] = (),
) -> dict[str, Any]:
    """Lay out one unnamed lead `(samples,)`, as `ecg_paper` does."""
    return ecg_paper([[Piece("", millivolts)]], rate_hz, start_s, shaded=shaded)


def ecg_paper(
    rows: Sequence[Sequence[Piece]],
    rate_hz: float,
    start_s: float = 0.0,
    *,
    shaded: Sequence[tuple[float, float, float]] = (),
    marks: Sequence[tuple[float, str]] = (),
    pulse: bool = False,
    zoom: int = 1,
    row_mm: float = 40,
) -> dict[str, Any]:
    """Lay out rows of about ten seconds at most, one under another. NaN leaves a gap.

    Each row is as tall as its traces, so they are whole and never cross those of another row. As
    on a cart, the gain is halved until the rows fit in `row_mm` each on average.

    `shaded` holds spans `(from_s, to_s, strength from 0 to 1)` and `marks` holds `(time_s, text)`,
    both on the clock of `start_s`. `pulse` starts each row with a step of 1 mV. `zoom` magnifies
    the paper with its squares.
    """
    levelled = [[_levelled(piece) for piece in row] for row in rows]
    reaches = np.array([_reach(row, 1.0 if pulse else 0.0) for row in levelled])
    mm_per_mv = _STANDARD_MM_PER_MV
    while reaches.sum() * mm_per_mv > row_mm * len(rows):
        mm_per_mv /= 2
    per_mv, per_s, square = mm_per_mv * _PER_MM * zoom, _PER_S * zoom, _SQUARE * zoom
    left = _PULSE_WIDTH if pulse else 0
    run = math.ceil(2 * rate_hz / (_MOST_POINTS_PER_S * zoom))

    def x_of(time_s: float) -> int:
        return round(left + (time_s - start_s) * per_s)

    path, names = [], []
    top = square if marks else 0
    for row, traces, (above, below) in zip(rows, levelled, reaches * per_mv, strict=True):
        heading = square if any(piece.lead for piece in row) else 0
        height = square * max(math.ceil((heading + above + below) / square + 0.5), 4)
        baseline = round(top + (height + heading + above - below) / 2)
        if pulse:
            path.append(f"M15 {baseline}h15v{-per_mv:g}h50v{per_mv:g}h15")
        for piece, millivolts in zip(row, traces, strict=True):
            x, kept = x_of(start_s + piece.offset_s), _extremes(millivolts, run)
            path.append(line_path(x + kept * per_s / rate_hz, baseline - millivolts[kept] * per_mv))
            if piece.offset_s:
                path.append(f"M{x} {baseline - 45}v30m0 30v30")
            if piece.lead:
                names.append((x + 12, top + 45, piece.lead))
        top += height
    end_s = start_s + max(p.offset_s + len(p.millivolts) / rate_hz for row in rows for p in row)
    return {
        "width": max(x_of(end_s), 1),
        "height": top,
        "zoom": zoom,
        "path": "".join(path),
        "names": names,
        "mm_per_mv": f"{mm_per_mv:g}",
        "per_s": per_s,
        "per_mv": per_mv,
        "end_s": end_s,
        "seconds": [(x_of(k), k) for k in range(math.ceil(start_s), math.ceil(end_s - 0.6))],
        "marks": [(x_of(time_s), text) for time_s, text in marks if start_s <= time_s <= end_s],
        "shaded": [
            (x_of(begin), x_of(end) - x_of(begin), round(strength, 2))
            for begin, end, strength in shaded
        ],
    }


def _levelled(piece: Piece) -> Floats:
    if piece.baseline_mv is not None:
        return piece.millivolts - piece.baseline_mv
    present = piece.millivolts[np.isfinite(piece.millivolts)]
    return piece.millivolts - np.median(present) if present.size else piece.millivolts


def _reach(traces: Sequence[Floats], least_above_mv: float) -> tuple[float, float]:
    """How far the traces go above and below their baseline, in millivolts."""
    values = np.nan_to_num(np.concatenate(traces))
    return float(values.max(initial=least_above_mv)), -float(values.min(initial=0))


def _extremes(values: Floats, run: int) -> Any:
    """The places of the lowest and highest value of each run. Plain thinning clips R waves."""
    runs = np.pad(values, (0, -len(values) % run), "edge").reshape(-1, run)
    starts = np.arange(len(runs)) * run
    return np.unique([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)])


def line_path(x: Floats, y: Floats) -> str:
    """Whole-number steps from point to point, which take a third of the bytes of positions."""
    present = np.flatnonzero(np.isfinite(y))
    pieces = []
    for run in np.split(present, np.flatnonzero(np.diff(present) > 1) + 1):
        if len(run) > 1:
            points = np.column_stack([x[run], y[run]]).round().astype(int)
            steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
            pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps}".replace(" -", "-"))
    return "".join(pieces)
