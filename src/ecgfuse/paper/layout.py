"""Which lead each stretch of a row is, by its place on the page and by the signals themselves."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import Remedy
from ecgfuse.paper.rows import Named, Row, UnreadablePageError
from ecgfuse.recording import FROM_I_AND_II, TWELVE_LEADS

UNNAMED = "ECG"
INVERTED_AVR = "-aVR"

MAX_LIMB_ERROR = 0.2
"""Leads in the right order have a `limb_error` below this, and in a wrong one about 0.5 to 1."""

_ORDERS = {
    "standard": TWELVE_LEADS,
    "Cabrera": ("aVL", "I", INVERTED_AVR, "II", "aVF", "III", *TWELVE_LEADS[6:]),
}
_LIMBS = {"I": (1.0, 0.0), "II": (0.0, 1.0), INVERTED_AVR: (0.5, 0.5), **FROM_I_AND_II}
_MAX_STRIPS = 3
_STEP_MM = 0.1


@dataclass(frozen=True)
class Layout:
    """The leads fill the columns from the top down. Rhythm strips may follow below."""

    rows: int
    columns: int

    @property
    def name(self) -> str:
        return f"{self.rows}x{self.columns}"


LAYOUTS = {
    layout.name: layout
    for layout in map(Layout, (3, 6, 12, 6, 4, 3, 1), (4, 2, 1, 1, 3, 1, 1))
}  # fmt: skip
"""The layouts by name. `1x1` is one lead, which may run on over several rows."""

ASK_LAYOUT = Remedy("layout", "Pass its rows and columns with {setting}.", tuple(LAYOUTS))


@dataclass(frozen=True)
class Arrangement:
    """One way to name the rows of a page, and its `limb_error`. The strips come last."""

    layout: Layout
    order: str
    named: Named
    error: float

    @property
    def misfit(self) -> float:
        """The error, with more for a rare arrangement and for each strip that matches no lead."""
        unmatched = sum(name == UNNAMED for name, _ in self.named)
        return self.error + 0.2 * unmatched + (0.15 if self.rare else 0)

    @property
    def rare(self) -> bool:
        """Few carts print so, and such a page must fit clearly better than a usual one."""
        return self.order != "standard" or self.layout.name in ("4x3", "3x1")


def arrangements(
    rows: list[Row], given: str | None = None, edges: Callable[[Layout], Floats] | None = None
) -> list[Arrangement]:
    """The ways to name unlabelled rows as several leads, the likeliest first.

    `edges` says where a layout's columns would begin and end. By default they fill the rows.
    """
    found = []
    for layout in [LAYOUTS[given]] if given else LAYOUTS.values():
        strips = len(rows) - layout.rows
        if layout.rows > 1 and 0 <= strips <= (_MAX_STRIPS if layout.columns > 1 or given else 0):
            at = edges(layout) if edges else None
            for order, leads in _ORDERS.items():
                shown = leads[: layout.rows * layout.columns]
                names = [list(shown[row :: layout.rows]) for row in range(layout.rows)]
                named = cut(rows, names + [[]] * strips, at)
                error = limb_error(named)
                found.append(Arrangement(layout, order, named_strips(named), error or 1.0))
        elif given and layout.rows > 1:
            raise UnreadablePageError(
                f"shows {len(rows)} row(s) of traces, which do not fit the layout {given}",
                ASK_LAYOUT,
            )
    # Six limb leads that fill the page also add up in its first column, whatever its width.
    whole = any(one.layout.name == "6x1" and one.error < 2 * MAX_LIMB_ERROR for one in found)
    found = [one for one in found if not whole or one.layout.name == "6x1"]
    return sorted(found, key=lambda one: one.misfit)


def cut(rows: list[Row], names: list[list[str]], edges: Floats | None = None) -> Named:
    """Cut each row into the leads that `names` lists for it. A row with none is left unnamed.

    Without `edges`, the columns are of one width, and a row is cut where the pen was lifted
    nearest to their edges.
    """
    named = []
    for row, leads in zip(rows, names, strict=True):
        if edges is not None:
            ends = pairwise(edges) if leads else [(edges[0], edges[-1])]
            parts = [row.between(*pair) for pair in ends]
        elif len(leads) > 1:
            alike = [one for one, its in zip(rows, names, strict=True) if len(its) == len(leads)]
            left, right = min(one.left for one in alike), max(one.right for one in alike)
            ends = pairwise(np.linspace(left, right, len(leads) + 1))
            parts = [_drawn_between(row, *pair) for pair in ends]
        else:
            parts = [row]
        named += [pair for pair in zip(leads or [""], parts, strict=True) if pair[1].pieces]
    return named


def limb_error(named: Named) -> float | None:
    """How badly the limb leads break Einthoven's and Goldberger's equations, against their size.

    It is the worst of the columns that show three or more, and None if no column does.
    """
    limbs = [(name, row) for name, row in named if name in _LIMBS]
    errors = []
    for middle in {round((row.left + row.right) / 2) for _, row in limbs}:
        column = {name: row for name, row in limbs[::-1] if row.left < middle < row.right}
        if len(column) > 2 and (shared := _shared(list(column.values()))).any():
            directions = np.array([_LIMBS[name] for name in column])
            left_over = shared - directions @ np.linalg.pinv(directions) @ shared
            spare = (len(column) - 2) / len(column)
            errors.append(float(np.sqrt(np.mean(left_over**2) / spare / np.mean(shared**2))))
    return max(errors, default=None)


def named_strips(named: Named) -> Named:
    """Give each unnamed rhythm strip the name of the lead whose column it repeats."""

    def twin(strip: Row) -> str:
        # Lead II is the usual strip, so another must fit clearly better.
        errors = [
            (difference(strip, row) * (0.6 if name == "II" else 1), name)
            for name, row in named
            if name
        ]
        (least, name), (next_least, _) = sorted([*errors, (1.0, UNNAMED), (1.0, UNNAMED)])[:2]
        return name if least < min(0.5, 0.85 * next_least) else UNNAMED

    return [(name or twin(row), row) for name, row in named]


def difference(strip: Row, column: Row) -> float:
    """How much two traces differ where both are drawn, against the size of the second."""
    ours, theirs = _shared([strip, column])
    if not theirs.any():
        return np.inf
    # A fold may shift one row against another by a few tenths of a millimetre.
    errors = [abs(np.roll(ours, n) - theirs).mean() for n in range(-3, 4)]
    return float(min(errors) / abs(theirs).mean())


def beat_together(rows: list[Row]) -> bool:
    """Whether the rows are steep at the same places, as leads that were recorded together are."""
    likeness = []
    for pair in combinations(rows[:6], 2):
        slopes = abs(np.diff(_shared(list(pair))))
        if slopes.size and slopes.std(axis=1).all():
            smooth = [np.convolve(slope, np.ones(25), "valid") for slope in slopes]
            likeness.append(np.min(np.corrcoef(smooth)))
    return bool(likeness) and bool(np.median(likeness) > 0.5)


def _drawn_between(row: Row, start: float, stop: float) -> Row:
    width = stop - start
    low, high = start - width / 8, stop + width / 8
    whole = [p for p in row.pieces if low < p[0].real and p[-1].real < high]
    part = Row([p for p in whole if start < (p[0].real + p[-1].real) / 2 <= stop])
    if part.pieces and part.right - part.left >= 0.75 * width:
        return part
    # The line runs on into the next lead, so its ends are left out.
    return row.between(start + 0.5, stop - 0.5)


def _shared(rows: list[Row]) -> Floats:
    """`(rows, points)`: their waves over the width that all of them cover.

    The ends, slow drift and the finest detail are left out, since a picture gives them least well.
    """
    x = np.arange(max(r.left for r in rows) + 1, min(r.right for r in rows) - 1, _STEP_MM)
    if len(x) <= 100:
        return np.zeros((len(rows), 0))
    heights = [row.heights(x) for row in rows]
    return np.array([_smooth(one, 1.2) - _smooth(one, 40) for one in heights])


def _smooth(heights: Floats, over_mm: float) -> Floats:
    half = round(over_mm / _STEP_MM / 2)
    window = np.hanning(2 * half + 1)
    return np.convolve(np.pad(heights, half, "reflect"), window / window.sum(), "valid")
