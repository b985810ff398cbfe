"""Read a column of numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ecgfuse.datasets.labels import is_blank

AMBIGUOUS = "could have a decimal mark or a thousands separator"

_CELL = re.compile(r"([+-]?)([.,]?\d[\d.,]*)(e[+-]?\d{1,3})?(%|[^\W\d_][^+<>]*)?")
_GROUP_MARK = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u066b": ".", "\u066c": "'"})


@dataclass(frozen=True)
class Numbers:
    """`values` maps each cell that is a number to it, and `problems` each other one to the cause.

    Blank cells, such as `NA`, are in neither.
    """

    values: dict[str, float]
    problems: dict[str, str]
    warnings: list[str]


def read_numbers(cells: Iterable[str]) -> Numbers:
    """Read the cells of one column together, since they show each other's decimal mark and unit.

    >>> read_numbers(["4,5", "1.234,5", "1,250", "NA"]).values
    {'4,5': 4.5, '1.234,5': 1234.5, '1,250': 1.25}
    """
    filled = [cell for cell in cells if not is_blank(cell)]
    parts = {cell: _parts(cell) for cell in filled}
    readings = {cell: _readings(own[0]) if own else {} for cell, own in parts.items()}
    marks = {mark for each in readings.values() if len(each) == 1 for mark in each}
    units = Counter(own[1] for cell in filled if (own := parts[cell]))
    # A word after a few numbers is no unit: a spreadsheet may have turned 4.5 into "4 May".
    usual = {"", "%"} | {unit for unit, count in units.items() if 2 * count > len(filled)}
    result = Numbers({}, {}, [])
    for cell, each in readings.items():
        own, distinct = parts[cell], set(each.values())
        if own is None or not each or own[1] not in usual:
            result.problems[cell] = "is not a plain number"
        elif len(distinct) == 1:
            result.values[cell] = distinct.pop()
        elif len(marks) == 1:
            result.values[cell] = each[next(iter(marks))]
        elif not marks and "." in cell:
            result.values[cell] = each["."]
            result.warnings[:] = [f"The point in numbers such as {cell} is read as a decimal mark."]
        else:
            result.problems[cell] = AMBIGUOUS
    if units["%"] and units[""]:
        result.warnings.append("Only some numbers have a % sign. Both 55% and 55 are read as 55.")
    result.warnings.extend(_outliers(sorted(set(result.values.values()))))
    return result


def _parts(cell: str) -> tuple[str, str] | None:
    """Split a cell into its number and its unit."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).lower().strip("'=\" ")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)  # The accounting format brackets a negative number.
    found = _CELL.fullmatch(re.sub(r"\s+(?!\d)|(?<!\d)\s+", "", _GROUP_MARK.sub("", text)))
    return ("".join(found.groups("")[:3]), found[4] or "") if found else None


def _readings(number: str) -> dict[str, float]:
    """Return the value under each decimal mark with which the text is a well-formed number."""
    readings = {}
    for decimal, group in (".,", ",."):
        whole = rf"\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+"
        if re.fullmatch(rf"[+-]?({whole})(\{decimal}\d*)?(e.*)?", number):
            value = float(number.replace(group, "").replace(decimal, "."))
            # Targets are float32.
            if math.isfinite(value) and abs(value) < 1e30:
                readings[decimal] = value
    return readings


def _outliers(values: list[float]) -> Iterator[str]:
    """Point out an extreme that is over twice as far from the next value as the others span."""
    if len(values) < 10:
        return
    for extreme, neighbour, far_end in (values[:2] + values[-2:-1], values[:-3:-1] + values[1:2]):
        if abs(extreme - neighbour) > 2 * abs(neighbour - far_end):
            yield (
                f"The number {extreme:g} is far from all the others, the nearest of which is "
                f"{neighbour:g}. If it stands for a missing value, empty those cells."
            )
