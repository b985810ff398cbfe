"""Where the columns of a pictured page begin and end, since its ink does not say so exactly."""

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.paper.layout import Layout
from ecgfuse.paper.network import PX_PER_MM
from ecgfuse.paper.rows import Named, Row
from ecgfuse.paper.tracing import Tracing

_USUAL_WIDTH_MM = 250.0  # Ten seconds at 25 mm/s.
_MAX_FILL_MM, _UNSURE_MM = 2.5, 0.2


def edges_of(tracing: Tracing, layout: Layout, millimetre: float = 1.0) -> Floats:
    """The edges that best fit the marks between the columns, the rows' ends and the usual width.

    A picture may cut off the start of the first column and the end of the last.
    """
    start, stop = np.median([(row.left, row.right) for row in tracing.rows], axis=0)
    usual = _USUAL_WIDTH_MM * millimetre
    if layout.columns == 1:
        return np.array([stop - usual if abs(stop - start - usual) < 3 else start, stop])
    widths = np.arange(0.94, 1.15, 0.001) * (stop - start)
    widths = np.r_[widths, usual] if 0.85 < (stop - start) / usual < 1.06 else widths
    lefts = start + np.arange(-20, 12, 1 / PX_PER_MM)
    edges = lefts[:, None, None] + widths[:, None] * np.linspace(0, 1, layout.columns + 1)
    fit = 2.5 * breaks_at(tracing, layout, edges[..., 1:-1]).mean(axis=2) + 0.6 * (widths == usual)
    fit += 0.6 / (1 + ((edges[..., 0] - start) / 1.2) ** 2)
    fit += 0.8 / (1 + ((edges[..., -1] - stop) / 0.8) ** 2)
    # Ink beyond the columns can only be the foot of a pulse.
    fit -= 0.2 * np.clip(edges[..., 0] - start - 2, 0, 4) + 0.2 * np.clip(
        stop - edges[..., -1] - 2, 0, 4
    )
    return np.asarray(edges[np.unravel_index(fit.argmax(), fit.shape)])


def breaks_at(tracing: Tracing, layout: Layout, x: Floats) -> Floats:
    """From 0 to 1, how many of the rows have a mark or a gap at each `x`."""
    bins = np.arange(0, tracing.corner.real, 1 / PX_PER_MM)
    bell = np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2)
    votes = []
    for row in tracing.rows[: layout.rows]:
        near = abs(tracing.marks.imag - row.level) < 8
        marked = np.convolve(np.histogram(tracing.marks.real[near], bins)[0], bell, "same")
        drawn = np.histogram(np.concatenate(row.pieces).real, bins)[0] > 0
        inside = (bins[1:] > row.left + 5) & (bins[1:] < row.right - 5)
        gaps = np.convolve(inside & ~drawn, bell, "same")
        votes.append(np.tanh(marked / 120 + gaps / 8))
    return np.asarray(np.interp(x, bins[1:] - 0.5 / PX_PER_MM, np.mean(votes, axis=0)))


def filled(named: Named, edges: Floats) -> Named:
    """Carry each lead on to the edges of its column, where a mark or a small gap hides it."""
    whole = []
    for name, row in named:
        left, right = (edges[abs(edges - end).argmin()] for end in (row.left, row.right))
        starts, ends = abs(row.left - left) < _MAX_FILL_MM, abs(right - row.right) < _MAX_FILL_MM
        # The pen's jump from one lead to the next belongs to neither.
        inner = row.between(
            left + _UNSURE_MM if starts else row.left, right - _UNSURE_MM if ends else row.right
        )
        if pieces := inner.pieces:
            if starts:
                pieces[0] = np.r_[left + 1j * pieces[0][0].imag, pieces[0]]
            if ends:
                pieces[-1] = np.r_[pieces[-1], right - 0.05 + 1j * pieces[-1][-1].imag]
            whole.append((name, Row(pieces)))
    return whole
