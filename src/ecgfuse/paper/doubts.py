"""The checks that tell when a picture was read badly. Each doubt completes "read poorly: ..."."""

import numpy as np

from ecgfuse.arrays import Mask
from ecgfuse.paper.flatten import FlatPage
from ecgfuse.paper.layout import UNNAMED, difference, limb_error
from ecgfuse.paper.network import PX_PER_MM
from ecgfuse.paper.rows import Named, Points, Row

_MIN_PX_PER_MM = 2.7
# Pages that are read at 12 to 15 dB have up to about 0.3 of each.
_MAX_LIMB_ERROR, _MAX_STRIP_DIFFERENCE = 0.35, 0.35
_MAX_MISSING, _MAX_STRAY, _MIN_RULED = 0.1, 0.12, 0.5
_PEN_MM = 0.35


def page_doubts(page: FlatPage, named: Named, strips: int) -> list[str]:
    """What is wrong with the page as a whole. The last `strips` of `named` are rhythm strips."""
    doubts = []
    if page.px_per_mm < _MIN_PX_PER_MM:
        doubts.append(f"it has only {page.px_per_mm:.1f} pixels a millimetre")
    ruled = page.ruled
    if ruled is not None and min(_ruled_share(row, ruled) for _, row in named) < _MIN_RULED:
        doubts.append("its grid could not be followed under every lead")
    columns = named[: len(named) - strips]
    if (limb_error(columns) or 0) > _MAX_LIMB_ERROR:
        doubts.append("the limb leads do not add up")
    for name, strip in named[len(columns) :]:
        twins = [difference(strip, row) for lead, row in columns if lead == name]
        if name == UNNAMED or min(twins) > _MAX_STRIP_DIFFERENCE:
            doubts.append("a rhythm strip does not match any lead above it")
    return list(dict.fromkeys(doubts))


def doubtful_leads(named: Named, column_mm: float, strays: Points) -> list[bool]:
    """Whether each trace has long gaps, or passes much ink that no trace explains."""
    distances = [
        abs(strays.imag - row.level) + 10 * abs(strays.real - strays.real.clip(row.left, row.right))
        for _, row in named
    ]
    owners = np.where(np.min(distances, axis=0) < 30, np.argmin(distances, axis=0), -1)
    doubtful = []
    for number, (_, row) in enumerate(named):
        length = sum(abs(np.diff(piece)).sum() for piece in row.pieces)
        stray = (owners == number).sum() / PX_PER_MM**2 / _PEN_MM / length
        drawn = sum(np.ptp(piece.real) for piece in row.pieces)
        shown = drawn / max(row.right - row.left, 0.9 * column_mm)
        doubtful.append(bool(stray > _MAX_STRAY or shown < 1 - _MAX_MISSING))
    return doubtful


def _ruled_share(row: Row, ruled: Mask) -> float:
    """The share of the grid's crossings along a trace that were seen."""
    x = np.arange(round(row.left / 5), round(row.right / 5) + 1)
    y = np.clip(round(-row.level / 5) + np.arange(-2, 3), 0, len(ruled) - 1)
    return float(ruled[np.ix_(y, x.clip(0, ruled.shape[1] - 1))].mean())
