"""Read a column of dates as spreadsheets and statistics programs write them.

The order of day and month is decided once for the whole column, and never guessed.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from ecgfuse.datasets.labels import is_blank
from ecgfuse.errors import EcgfuseError

_REMEDY = "Write the dates as year-month-day, such as 2021-03-04."

# How the months' names start in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_TIME = re.compile(r"(?:(?<=\d)[t:_]|\s)\d{1,2}:\d\d.*")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?\d{4,6}(?:\.\d+)?z?|\.0)?")
# A cell that lost its format shows days since the end of 1899. This range is 1954 to 2091.
_SERIAL = re.compile(r"([2-6]\d{4})(?:[.,]\d+)?")
_SERIAL_START = date(1899, 12, 30)
_YEARS = range(1900, 2200)
# With fewer cells than this, the pattern of half-converted dates could be chance.
_FEWEST_CONVERTED = 8

Numbers = tuple[int, int, int]


def read_dates(cells: Sequence[str], recordings: Sequence[str]) -> NDArray[np.datetime64]:
    """Return the day in each of `cells`. Errors name the cell's entry in `recordings`."""
    named = dict(zip(reversed(cells), reversed(recordings), strict=True))
    certain: dict[str, date] = {}
    unordered: dict[str, Numbers] = {}
    for cell in dict.fromkeys(cells):
        if is_blank(cell.strip()):
            raise EcgfuseError(
                f"split.by is date, but {named[cell]} has no date. Fill in the label table's "
                "`date` column, or remove the rows that have none."
            )
        found = _read(cell)
        if found is None:
            raise EcgfuseError(f"the date of {named[cell]}, {cell!r}, is not a date. {_REMEDY}")
        if isinstance(found, date):
            certain[cell] = found
        else:
            unordered[cell] = found
    if unordered:
        ordered = _in_one_order(unordered)
        _check_not_half_converted(certain, ordered)
        certain |= ordered
    return np.array([certain[cell] for cell in cells], "datetime64[D]")


def _read(cell: str) -> date | Numbers | None:
    """Return a date, or three numbers that end in a year and whose order is still open."""
    letters = unicodedata.normalize("NFKD", cell).lower()
    text = _TIME.sub("", "".join(c for c in letters if not unicodedata.combining(c)).strip(" '"))
    if serial := _SERIAL.fullmatch(text):
        return _SERIAL_START + timedelta(int(serial[1]))
    if compact := _COMPACT.fullmatch(text):
        return _date(*map(int, compact.groups()))
    digits = re.findall(r"\d+", text)
    if not digits or max(map(len, digits)) > 4:
        return None
    numbers = list(map(int, digits))
    year_first = len(digits[0]) == 4
    if month := _month_named(text):
        if len(numbers) == 1 and year_first:
            return _date(numbers[0], month, 1)
        if len(numbers) != 2:
            return None
        day, year = reversed(numbers) if year_first else numbers
        return _date(year, month, day)
    if year_first and len(numbers) <= 3:
        return _date(*[*numbers, 1, 1][:3])
    if len(numbers) == 2 and len(digits[1]) == 4:
        return _date(numbers[1], numbers[0], 1)
    if len(numbers) != 3:
        return None
    first, second, year = numbers
    possible = _date(year, second, first) or _date(year, first, second)
    return (first, second, year) if possible else None


def _month_named(text: str) -> int | None:
    # A weekday comes before the month, and may start like one, as the French "mardi" does.
    for word in reversed(re.findall(r"[a-z]{3,}", text)):
        for month, starts in enumerate(_MONTHS, 1):
            if re.match(starts, word):
                return month
    return None


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None


def _in_one_order(cells: Mapping[str, Numbers]) -> dict[str, date]:
    """Read all cells with the day first, or all with the month first, whichever alone fits."""
    day_first = {cell: d for cell, (a, b, year) in cells.items() if (d := _date(year, b, a))}
    month_first = {cell: d for cell, (a, b, year) in cells.items() if (d := _date(year, a, b))}
    fitting = [found for found in (day_first, month_first) if len(found) == len(cells)]
    if not fitting:
        one, other = (next(c for c in cells if c not in f) for f in (month_first, day_first))
        raise EcgfuseError(
            f"the `date` column mixes two orders of day and month: {one!r} has the day first, "
            f"and {other!r} has the month first. {_REMEDY}"
        )
    if fitting[0] != fitting[-1]:
        cell = next(cell for cell in cells if day_first[cell] != month_first[cell])
        raise EcgfuseError(
            f"the order of day and month in the `date` column is ambiguous: {cell!r} may be "
            f"{day_first[cell]} or {month_first[cell]}, and no date has a day over 12. {_REMEDY}"
        )
    _check_year_is_last(cells, fitting[0])
    return fitting[0]


def _check_year_is_last(cells: Mapping[str, Numbers], read: Mapping[str, date]) -> None:
    """Refuse short years that may come first. Days taken for years spread over three decades."""
    year_first = [d for numbers in cells.values() if (d := _date(*numbers))]
    if len(year_first) < len(cells):
        return
    if max(year_first) - min(year_first) < (max(read.values()) - min(read.values())) / 2:
        cell = next(iter(cells))
        raise EcgfuseError(
            f"the order of year, month and day in the `date` column is ambiguous: {cell!r} may "
            f"be {read[cell]} or {year_first[0]}. {_REMEDY}"
        )


def _check_not_half_converted(certain: Mapping[str, date], ordered: Mapping[str, date]) -> None:
    """A spreadsheet set to the other order swaps the days up to 12, and leaves the rest as text."""
    if (
        len(certain) >= _FEWEST_CONVERTED
        and all(day.day <= 12 for day in certain.values())
        and all(day.day > 12 for day in ordered.values())
    ):
        raise EcgfuseError(
            "the order of day and month in the `date` column is ambiguous: a spreadsheet seems to "
            f"have converted the days up to 12, such as {next(iter(certain))!r}, and may have "
            f"swapped them, while it left {next(iter(ordered))!r} as text. {_REMEDY}"
        )
