"""Which strokes are signal and which are calibration pulses. Lengths are millimetres of paper."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ecgfuse.formats.pdf.drawing import Drawing, Stroke
from ecgfuse.paper.rows import Points, Pulse, Row, UnreadablePageError

# A trace advances steadily, in steps far finer than those of a rule, a pulse or a chart.
_MIN_POINTS, _MIN_WIDTH, _MAX_STEP = 40, 5.0, 0.8
_SAME = 0.004
_MIN_PIECE_POINTS, _MAX_PIECES = 10, 5000

# How far a piece may overlap the one before it in its row, and lie above or below it.
_MAX_OVERLAP, _MAX_SHIFT = 4.0, 10.0

_MIN_PULSE_HEIGHT, _MAX_PULSE_HEIGHT, _MIN_PULSE_WIDTH, _MAX_PULSE_WIDTH = 2.0, 25.0, 0.9, 15.0
_MAX_PULSE_EDGE, _MAX_PULSE_DISTANCE = 0.45, 25.0


def upright(drawing: Drawing) -> Drawing | None:
    """The page turned so that time runs to the right, or None if it has no trace.

    The traces give the axis and the writing its sense. Without writing, the pen's direction does.
    """
    long = [stroke.points for stroke in drawing.strokes if len(stroke.points) >= _MIN_POINTS]
    points = {
        turn: sum(len(run) for line in long for run in _runs(line * turn) if _is_trace(run))
        for turn in (1, 1j, -1, -1j)
    }
    turn = max(points, key=points.__getitem__)
    if not points[turn]:
        return None
    turned = drawing.turned(turn)
    sense = sum(len(one.text) * np.sign(round(one.em.real, 3)) for one in turned.phrases)
    return turned.turned(-1) if sense < 0 else turned


def rows_and_pulses(drawing: Drawing) -> tuple[list[Row], list[Pulse]]:
    """The rows from the top down, and the pulses that stand beside them."""
    runs, pulses = [], []
    for stroke in drawing.strokes:
        for run in _runs(_visible(stroke)) if len(stroke.points) > 2 else ():
            run, pulse = _without_pulse(run)
            runs.append((stroke.pen, run))
            pulses += [pulse] if pulse and stroke.points[0] != stroke.points[-1] else []
    pens = {pen for pen, run in runs if _is_trace(run)}
    # A trace may be drawn twice, the first time as a halo.
    pieces = {
        (len(run), *run[[0, -1]].round(2)): _evened(run)
        for pen, run in runs
        if pen in pens and _is_fine(run) and not _is_stepped(run)
    }
    if len(pieces) > _MAX_PIECES:
        raise UnreadablePageError("has traces in too many fragments")
    rows = [row for row in _rows(list(pieces.values())) if row.right - row.left >= _MIN_WIDTH]
    levels = np.array([row.level for row in rows])
    pulses = [one for one in pulses if (abs(levels - one.level) < _MAX_PULSE_DISTANCE).any()]
    return [rows[n] for n in np.argsort(-levels)], pulses


def _visible(stroke: Stroke) -> Points:
    """What is clipped at the sides belongs to other rows. A clipped peak is still signal."""
    points = stroke.points
    left, right = sorted(corner.real for corner in stroke.clip)
    low, high = sorted(corner.imag for corner in stroke.clip)
    if points.imag.min() > high or points.imag.max() < low:
        return points[:0]
    points = points if points[0].real <= points[-1].real else points[::-1]
    return points[(points.real >= left - _SAME) & (points.real <= right + _SAME)]


def _runs(points: Points) -> Iterator[Points]:
    """The stretches that never go left."""
    turns = np.flatnonzero(np.diff(points.real) < -_SAME) + 1
    for start, stop in pairwise([0, *turns.tolist(), len(points)]):
        if stop - start > 2:
            yield points[start:stop]


def _is_fine(run: Points) -> bool:
    steps = np.diff(run.real)
    steps = steps[steps > _SAME / 4]
    return len(steps) >= _MIN_PIECE_POINTS and bool(np.median(steps) <= _MAX_STEP)


def _is_stepped(run: Points) -> bool:
    """Whether it is a mark of a few levels, such as a pulse for two gains."""
    return bool(np.ptp(run.imag) > _MIN_PULSE_HEIGHT) and len(np.unique(run.imag.round(2))) < 5


def _is_trace(run: Points) -> bool:
    if len(run) < _MIN_POINTS or np.ptp(run.real) < _MIN_WIDTH or not _is_fine(run):
        return False
    rises = np.diff(run.imag)
    return bool(np.count_nonzero(np.diff(np.sign(rises[abs(rises) > _SAME]))) >= 3)


def _without_pulse(run: Points) -> tuple[Points, Pulse | None]:
    """A pulse is a level top between two sheer edges of one height, near an end of its stroke."""
    x, y = run.real, run.imag
    level = np.diff(abs(np.diff(y)) < _SAME, prepend=False, append=False)
    flats = np.flatnonzero(level).reshape(-1, 2)
    widths = x[flats[:, 1]] - x[flats[:, 0]]
    for first, last in flats[(widths > _MIN_PULSE_WIDTH) & (widths < _MAX_PULSE_WIDTH)]:
        rise, fall = _foot(run, first, -1), _foot(run, last, 1)
        height = y[first] - y[rise]
        before, after = x[rise] - x[0], x[-1] - x[fall]
        if (
            _MIN_PULSE_HEIGHT < height < _MAX_PULSE_HEIGHT
            and abs(y[rise] - y[fall]) < height / 100
            and min(before, after) < _MAX_PULSE_DISTANCE
        ):
            pulse = Pulse(height, (x[last] + x[fall] - x[first] - x[rise]) / 2, y[rise])
            rest = run[fall:] if before < after else run[: rise + 1][::-1]
            rest = rest[np.logical_or.accumulate(abs(rest.imag - y[fall]) > _SAME)]
            return (rest if before < after else rest[::-1]), pulse
    return run, None


def _foot(run: Points, top: int, way: int) -> int:
    at = top
    while 0 <= at + way < len(run) and run[at + way].imag < run[at].imag - _SAME:
        if abs(run[at + way].real - run[top].real) > _MAX_PULSE_EDGE:
            break
        at += way
    return at


def _evened(run: Points) -> Points:
    """Undo the rounding of evenly spaced points, and leave one point at each x."""
    moving = np.flatnonzero(np.diff(run.real) > _SAME / 4)
    run = run[moving[0] : moving[-1] + 2]
    even = np.linspace(run[0].real, run[-1].real, len(run))
    if abs(even - run.real).max() < 0.1:
        return even + 1j * run.imag
    x, group = np.unique(run.real.round(4), return_inverse=True)
    return (x + 1j * np.bincount(group, run.imag) / np.bincount(group)).astype(complex)


def _rows(pieces: list[Points]) -> list[Row]:
    rows: list[Row] = []
    rights, levels = np.full((2, len(pieces)), np.inf)
    for piece in sorted(pieces, key=lambda piece: piece[0].real):
        level = np.median(piece.imag)
        overlap = min(_MAX_OVERLAP, np.ptp(piece.real) / 2)
        shifts = np.where(rights <= piece[0].real + overlap, abs(levels - level), np.inf)
        row = int(shifts.argmin()) if shifts.min() < _MAX_SHIFT else len(rows)
        if row == len(rows):
            rows.append(Row([]))
        rows[row].pieces.append(piece)
        rights[row], levels[row] = piece[-1].real, level
    return rows
