"""Which lead each stretch of a row is. Nothing but a lead's name is taken from the text."""

import re
from itertools import combinations, pairwise

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.leads import TWELVE_LEADS, is_standard, standard_name
from ecgfuse.formats.pdf.drawing import Drawing, UnreadablePageError
from ecgfuse.formats.pdf.traces import Row

UNNAMED = "ECG"
INVERTED_AVR = "-aVR"

Named = list[tuple[str, Row]]

# In millimetres: how far a label may be above or below its row, and before or after its start.
_MAX_RISE, _MAX_INDENT, _MAX_INSET = 32.0, 25.0, 40.0
_MAX_ROWS, _MAX_LABELS = 64, 256

_ONE_LEAD = re.compile(
    r"(?:[Ll]ead|Ableitung|[Dd][eé]riva\w+|/(?:mV|мВ),[^,]{0,12}?)\s*(?<![A-Za-z])(I{1,3})(?![A-Za-z])"
)
_BY_ORDER = "The leads have no labels: read in the standard order, which the limb leads bear out."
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
    named = _cut(rows, names)
    places = {(name, round(at.real)) for name, at in labels}
    for name, part in named:
        if name and not any(
            name == n and part.left - _MAX_INDENT < x < part.right for n, x in places
        ):
            raise UnreadablePageError("has columns that do not match their labels")
    distinct = {name for name, _ in named if name}
    if len(distinct) == 1:
        if not all(counts) and _beat_together(rows):
            raise UnreadablePageError("has several traces and only one lead name")
        return [(min(distinct), row) for _, row in named]
    return [(name or _twin(row, named), row) for name, row in named] if distinct else []


def unlabelled(rows: list[Row], report_text: str, before: Named) -> tuple[Named, list[str]]:
    """The standard order if the limb leads bear it out, or else one lead that runs on.

    That may be the lead of the page `before`.
    """
    for height, leads in ((12, 12), (6, 12), (3, 12), (6, 6)):
        if height <= len(rows) <= height + 3 * (height < leads):
            names = [list(TWELVE_LEADS[row:leads:height]) for row in range(height)]
            named = _cut(rows, names + [[]] * (len(rows) - height))
            if _in_columns(rows[:height], leads // height) and limb_leads_add_up(named):
                return [(name or _twin(row, named), row) for name, row in named], [_BY_ORDER]
    stated = set(_ONE_LEAD.findall(report_text)) or {"I" for _ in _HAND_HELD.findall(report_text)}
    # The rows of a very regular rhythm may beat together too, so a watch's report is believed.
    believed = len(stated) == 1 and len(rows) < 6
    stated = {name for name, _ in before} or stated
    steps = [row.step for row in rows]
    if max(steps) > 1.8 * min(steps) or (not believed and _beat_together(rows)):
        raise UnreadablePageError("has several traces and no lead names")
    name = stated.pop() if len(stated) == 1 else UNNAMED
    return [(name, row) for row in rows], []


def limb_leads_add_up(named: Named) -> bool | None:
    """Whether I + III = II and aVR + aVL + aVF = 0. None if neither three are shown together."""
    rows, verdicts = dict(reversed(named)), []
    for leads, signs in ((TWELVE_LEADS[:3], [1, -1, 1]), (TWELVE_LEADS[3:6], [1, 1, 1])):
        if set(leads) <= rows.keys() and (shared := _shared([rows[n] for n in leads])).size:
            verdicts.append((signs @ shared).std() < 0.3 * shared.std(axis=1).mean())
    return all(verdicts) if verdicts else None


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


def _cut(rows: list[Row], names: list[list[str]]) -> Named:
    """Columns are of one width. A row is cut where the pen was lifted nearest to their edges."""
    named = []
    for row, leads in zip(rows, names, strict=True):
        if len(leads) < 2:
            named.append(("".join(leads), row))
            continue
        alike = [other for other, its in zip(rows, names, strict=True) if len(its) == len(leads)]
        left, right = min(one.left for one in alike), max(one.right for one in alike)
        edges = np.linspace(left, right, len(leads) + 1)
        width = edges[1] - edges[0]
        for name, (start, stop) in zip(leads, pairwise(edges), strict=True):
            low, high = start - width / 8, stop + width / 8
            whole = [p for p in row.pieces if low < p[0].real and p[-1].real < high]
            part = Row([p for p in whole if start < (p[0].real + p[-1].real) / 2 <= stop])
            if not part.pieces or part.right - part.left < 0.75 * width:
                # The line runs on into the next lead, so its ends are left out.
                part = row.between(start + 0.5, stop - 0.5)
            named += [(name, part)] if part.pieces else []
    return named


def _in_columns(rows: list[Row], count: int) -> bool:
    return all(len(row.pieces) == count for row in rows) or count == 1


def _shared(rows: list[Row]) -> Floats:
    """`(rows, points)`: their heights over the width that all of them cover."""
    x = np.arange(max(row.left for row in rows), min(row.right for row in rows), 0.1)
    lines = [np.concatenate(row.pieces) for row in rows]
    shared = np.array([np.interp(x, line.real, line.imag) for line in lines])
    return shared if len(x) > 100 else shared[:, :0]


def _twin(strip: Row, named: Named) -> str:
    """A rhythm strip without a label is the lead whose column it repeats."""
    errors = [(0.5, UNNAMED), (0.5, UNNAMED)]
    for name, row in named:
        if name and (shared := _shared([strip, row])).size and shared[1].std():
            errors.append((np.diff(shared, axis=0).std() / shared[1].std(), name))
    (least, name), (next_least, _) = sorted(errors)[:2]
    return name if least < 0.6 * next_least else UNNAMED


def _beat_together(rows: list[Row]) -> bool:
    """Whether the rows are steep at the same places, as leads that were recorded together are."""
    likeness = []
    for pair in combinations(rows[:6], 2):
        slopes = abs(np.diff(_shared(list(pair))))
        if slopes.size and slopes.std(axis=1).all():
            smooth = [np.convolve(slope, np.ones(25), "valid") for slope in slopes]
            likeness.append(np.min(np.corrcoef(smooth)))
    return bool(likeness) and bool(np.median(likeness) > 0.5)
