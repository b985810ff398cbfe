"""Which lead each stretch of a row is. Nothing but a lead's name is taken from the text."""

import re

import numpy as np

from ecgfuse.formats.leads import is_standard, standard_name
from ecgfuse.formats.pdf.drawing import Drawing
from ecgfuse.paper.layout import (
    ASK_LAYOUT,
    INVERTED_AVR,
    MAX_LIMB_ERROR,
    UNNAMED,
    arrangements,
    beat_together,
    cut,
    named_strips,
)
from ecgfuse.paper.rows import Named, Row, UnreadablePageError

# In millimetres: how far a label may be above or below its row, and before or after its start.
_MAX_RISE, _MAX_INDENT, _MAX_INSET = 32.0, 25.0, 40.0
_MAX_ROWS, _MAX_LABELS = 64, 256

_ONE_LEAD = re.compile(
    r"(?:[Ll]ead|Ableitung|[Dd][eé]riva\w+|/(?:mV|мВ),[^,]{0,12}?)\s*(?<![A-Za-z])(I{1,3})(?![A-Za-z])"
)
_BY_ORDER = "The leads have no labels: they were read in the {order} order."
_HAND_HELD = re.compile("Kardia|AliveCor", re.I)


def labelled(page: Drawing, rows: list[Row]) -> Named:
    """The rows, cut into leads. Empty if the page has no labels beside its rows."""
    labels = _labels(page)
    if len(rows) > _MAX_ROWS or len(labels) > _MAX_LABELS:
        raise UnreadablePageError("has too many rows or labels")
    names = _beside(rows, labels)
    # Rows of columns come first and are alike. Anything else means a label was not understood.
    counts = [len(found) for found in names]
    columns = max(counts)
    if columns > 1 and max(counts[counts.count(columns) :], default=0) > 1:
        raise UnreadablePageError("has rows with different numbers of labels")
    named = cut(rows, names)
    places = {(name, round(at.real)) for name, at in labels}
    for name, part in named:
        if name and not any(
            name == n and part.left - _MAX_INDENT < x < part.right for n, x in places
        ):
            raise UnreadablePageError("has columns that do not match their labels")
    distinct = {name for name, _ in named if name}
    if len(distinct) == 1:
        if not all(counts) and beat_together(rows):
            raise UnreadablePageError("has several traces and only one lead name")
        return [(min(distinct), row) for _, row in named]
    return named_strips(named) if distinct else []


def unlabelled(
    rows: list[Row], report_text: str, before: Named, layout: str | None
) -> tuple[Named, list[str]]:
    """The `layout` given, or one that the limb leads bear out, or else one lead that runs on.

    That may be the lead of the page `before`.
    """
    for one in arrangements(rows, layout):
        columns = one.layout.columns
        lifted = columns == 1 or all(len(row.pieces) == columns for row in rows[: one.layout.rows])
        if layout or (lifted and one.error < MAX_LIMB_ERROR):
            return one.named, [_BY_ORDER.format(order=one.order)]
    stated = set(_ONE_LEAD.findall(report_text)) or {"I" for _ in _HAND_HELD.findall(report_text)}
    # The rows of a very regular rhythm may beat together too, so a watch's report is believed.
    believed = len(stated) == 1 and len(rows) < 6
    stated = {name for name, _ in before} or stated
    steps = [row.step for row in rows]
    if max(steps) > 1.8 * min(steps) or (not believed and not layout and beat_together(rows)):
        raise UnreadablePageError("has several traces and no lead names", ASK_LAYOUT)
    name = stated.pop() if len(stated) == 1 else UNNAMED
    return [(name, row) for row in rows], []


def _labels(page: Drawing) -> list[tuple[str, complex]]:
    """A lead's name alone, or with a word or two such as `Rhythm` or a gain."""
    labels = {}
    for phrase in page.phrases:
        words = phrase.text.replace("\u2212", "-").split()
        whole = "".join(words)
        names = [whole] if is_standard(whole) or whole == INVERTED_AVR else words
        names = [standard_name(name) for name in names if is_standard(name) or name == INVERTED_AVR]
        if phrase.upright and len(names) == 1 and len(words) <= 3:
            labels[names[0], round(phrase.at.real / 3), round(phrase.at.imag / 3)] = phrase.at
    return [(name, at) for (name, *_), at in labels.items()]


def _beside(rows: list[Row], labels: list[tuple[str, complex]]) -> list[list[str]]:
    """Each row's labels from the left. A page keeps one distance from label to row."""
    left, right = min(row.left for row in rows), max(row.right for row in rows)
    labels = [(name, at) for name, at in labels if left - _MAX_INDENT < at.real < right]
    levels = np.array([row.level for row in rows])
    rises = np.array([at.imag for _, at in labels])[:, None] - levels
    slack = min(8.0, 0.45 * np.median(-np.diff(levels))) if len(rows) > 1 else 8.0

    firsts = rises[[at.real < left + _MAX_INSET for _, at in labels]]

    def fit(rise: float) -> tuple[int, float]:
        return int((abs(firsts - rise).min(axis=1) < slack).sum()), -abs(rise)

    rise = max(firsts[abs(firsts) < _MAX_RISE], key=fit, default=np.inf)
    found: list[dict[str, float]] = [{} for _ in rows]
    for (name, at), errors in zip(labels, abs(rises - rise), strict=True):
        if errors.min() < slack:
            found[errors.argmin()].setdefault(name, at.real)
    # A lead that is mentioned far along a row, with none at its start, is part of a remark.
    return [
        sorted(its, key=its.__getitem__)
        if its and min(its.values()) < row.left + _MAX_INSET
        else []
        for row, its in zip(rows, found, strict=True)
    ]
