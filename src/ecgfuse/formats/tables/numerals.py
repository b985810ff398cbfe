"""Numbers and clock times as tables spell them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from ecgfuse.arrays import Floats

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nil", "\\n"}
_MISSING |= {"-", "--", "–", "—", "?", ".", "inf", "-inf", "#nv", "#value!", "#div/0!", "#num!"}
_MISSING |= {"!"}  # What the usual AD8232 sketch prints while an electrode is off.
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "．": ".", "，": ",", "－": "-", "٫": "."}
    | dict.fromkeys("'’٬\"\ufeff\u200b\u200e\u200f\u061c\u2060\x1a\0")
)
_SPACED = re.compile(r"[-+]?\d{1,3}(?:\s\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d+)?")
    for mark, other in (".,", ",.")
}
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](?:(?<!\d.)\d|(?<=(?<!\d)0.)|(?<=\d{{4}}.)|\d\d?(?!\d)|\d{{4}}|\d+[eE])"
    )
    for mark in ".,"
}
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_CLOCK = re.compile(
    rf"\[?(?:{_DATE},?[ T]+)?(?:(\d{{1,3}}) days?,? )?(?:(\d{{1,4}}):)?(\d{{1,5}}):(\d\d)"
    rf"(?:[.,:](\d{{1,18}}))?\s?([ap]m)?\s?(?:z|utc|[-+]\d\d:?\d\d)?(?: {_DATE})?\]?",
    re.I,
)


def number(cell: str, grouping: str = "") -> float | None:
    """Return the value of `cell`, NaN if it marks a missing sample, or None if it is no number.

    `grouping` is the mark that separates thousands. Any other point or comma is the decimal mark.
    """
    text = cell.translate(_PLAIN).strip()
    if text.lower() in _MISSING:
        return math.nan
    if text[0] == "(" and text[-1] == ")":
        text = f"-{text[1:-1]}"
    elif text[-1] == "-":
        text = f"-{text[:-1]}"
    if _SPACED.fullmatch(text):
        text = "".join(text.split())
    for mark, pattern in _GROUPED.items():
        sure = text.count(".") + text.count(",") > 1
        if (sure or mark == grouping) and pattern.fullmatch(text):
            text = text.replace(mark, "")
            break
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


def numbers(cells: Sequence[str], grouping: str) -> Floats | None:
    """Parse a whole column as `number` would. Return None if some cell needs a closer look."""
    text = "\n".join(cells)
    if "_" in text or (grouping and grouping in text):
        return None
    try:
        values = np.array(text.replace(",", ".").split("\n") if "," in text else cells, np.float64)
    except ValueError:
        return None
    return values if len(values) == len(cells) else None


def grouping_mark(cells: Sequence[str]) -> str | None:
    """Return the point or comma that separates thousands in `cells`.

    The result is "" if neither does, and None if the cells do not show it.
    """
    text = "\n".join(cells)
    marks = [mark for mark in ".," if mark in text]
    decimal = [mark for mark in marks if _SURELY_DECIMAL[mark].search(text)]
    if decimal:
        return {".": ",", ",": "."}.get("".join(decimal), "")
    if not marks:
        return None
    # Every mark has three digits after it and a number from 1 to 999 before it. Among whole
    # numbers in the hundreds, 1.024 is 1024; on its own it is a little over 1.
    return marks[0] if re.search(r"^\s*[-+]?\d{3}\s*$", text, re.M) else ""


def clock_seconds(cell: str) -> float | None:
    """Return the seconds in a time such as `0:01.5` or `2024-05-01T09:30:00.002Z`."""
    text = cell.translate(_PLAIN).strip()
    if ":" not in text:
        return math.nan if text.lower() in _MISSING else None
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except ValueError:
            pass
    if not (match := _CLOCK.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups()[:4])
    if match[6]:
        hours = hours % 12 + 12 * (match[6].lower() == "pm")
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds + float(f"0.{match[5] or 0}")


def unwrap_clock(seconds: Floats) -> None:
    """Carry times of day on past midnight, past a 12-hour clock's end or past a full hour."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    for at in np.flatnonzero(steps < -3000):
        for period in (3600, 43200, 86400):
            if 0 <= steps[at] + period < 600:
                seconds[known[at + 1] :] += period
