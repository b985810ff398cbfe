"""A signal table as a stream of rows with one sample each, however it was saved."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.cells import hinted_separator, is_workbook, split, trim
from ecgfuse.formats.leads import is_standard
from ecgfuse.formats.tables.captions import caption, is_header, unit_row
from ecgfuse.formats.tables.numerals import clock_seconds, number
from ecgfuse.formats.tables.ramps import is_ramp
from ecgfuse.formats.text import open_text

HEAD_ROWS = 400
"""The layout is judged from this many rows, so the samples must begin well within them."""

_PIECE_CHARACTERS = 2**16
_BLOCK_CHARACTERS = 2**20
_WIDEST_HEADER = 40
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*")


@dataclass(frozen=True)
class Lines:
    """Many whole lines without quotes, left unsplit so that pandas can parse them at once."""

    text: str
    separator: str


def sample_rows(path: Path) -> Iterator[list[str] | Lines]:
    """Yield rows of untrimmed cells, which after the first `HEAD_ROWS` may come as `Lines`.

    A table with a lead in each row is transposed.
    """
    return _workbook_rows(path) if is_workbook(path) else _text_rows(path)


def is_value(cell: str) -> bool:
    """Return whether `cell` is a number or a clock time, and not a mark for a missing one."""
    value = clock_seconds(cell) if ":" in cell else number(cell)
    return value is not None and value == value


def _workbook_rows(path: Path) -> Iterator[list[str]]:
    from ecgfuse.formats.workbook import sheets

    # A cover sheet may come first, so the sheet whose top holds the most numbers is read.
    best: tuple[int, list[list[str]], Iterator[list[str]]] = (0, [], iter(()))
    for sheet in sheets(path):
        head = list(islice(sheet, HEAD_ROWS))
        count = sum(is_value(cell) for row in head for cell in row[:HEAD_ROWS])
        if count > best[0]:
            best = count, head, sheet
        if count >= HEAD_ROWS // 2:
            break
    _, head, rest = best
    turned = _leads_in_rows([trim(row[:HEAD_ROWS]) for row in head])
    if turned:
        yield from head[: turned[0]]
        yield from _turn(head[row] for row in turned)
    else:
        yield from chain(head, rest)


def _text_rows(path: Path) -> Iterator[list[str] | Lines]:
    with open_text(path) as file:
        lines = list(islice(file, HEAD_ROWS))
        separator = hinted_separator(lines[0]) if lines else None
        if separator:
            lines[0] = "\n"
        starts = [line[: 20 * HEAD_ROWS] for line in lines]
        separator = separator or _separator(path, starts)
        head = [trim(_cells(line, separator)) for line in starts]
        if turned := _leads_in_rows(head):
            yield from head[: turned[0]]
            yield from _turn(_long_cells(lines[row], separator) for row in turned)
            return
        # A quote left open in a title must not swallow the samples, so these go line by line.
        for line in lines:
            yield (
                _cells(line, separator) if len(line) < 2**17 else list(_long_cells(line, separator))
            )
        while text := file.read(_BLOCK_CHARACTERS):
            text += file.readline()
            if '"' in text:
                # A quoted cell may hold a line break, so the rest cannot be cut at any line.
                yield from split(chain(io.StringIO(text), file), separator, str(path))
            else:
                yield Lines(text.removesuffix("\n"), separator)


def _cells(line: str, separator: str) -> list[str]:
    cells = next(split([line], separator, "the table"), [])
    if separator != " " or not re.search(r"[(\[]|lead", line, re.I):
        return cells
    # Between blanks, "Lead II (mV)" is still one name.
    joined = re.sub(r"\n(?=[(\[]\D)|(?<=\blead)\n", " ", "\n".join(cells), flags=re.I)
    return joined.split("\n")


def _long_cells(line: str, separator: str) -> Iterator[str]:
    """Split a line a piece at a time: as strings, its cells take ten times its memory."""
    start = 0
    while start < len(line):
        stop = line.find(separator, start + _PIECE_CHARACTERS)
        if stop > 0 and line.count('"', start, stop) % 2:
            stop = line.find(separator, stop + 1)
        stop = len(line) if stop < 0 else stop
        yield from _cells(line[start:stop], separator)
        start = stop + 1


def _turn(rows: Iterable[Iterable[str]]) -> Iterator[list[str]]:
    return map(list, zip_longest(*rows, fillvalue=""))


def _leads_in_rows(head: list[list[str]]) -> list[int]:
    """Return the rows that each hold a lead or the time, or none if the leads are in columns."""
    width = max(map(len, head), default=0)
    wide = [at for at, row in enumerate(head) if len(row) > max(width / 2, 2)]
    if len(head) == HEAD_ROWS and any(head[-10:]):
        return []
    named = any(is_standard(caption(head[at][0]).label) and is_value(head[at][1]) for at in wide)
    return wide if len(wide) < width and (named or width > _WIDEST_HEADER) else []


def _separator(path: Path, lines: Sequence[str]) -> str:
    """Return the separator that leaves the largest share of the last lines' text in numbers."""
    last = [line[:500] for line in lines if line.strip()][-40:]

    def share(separator: str) -> float:
        rows = [_cells(line, separator) for line in last]
        return sum(len(cell) + 1 for row in rows for cell in row if is_value(cell)) / sum(
            len(line) for line in last
        )

    counts = Counter(mark for line in last for mark in "\t;|, " if mark in line.strip("\n "))
    common = [mark for mark in "\t;|, " if counts[mark] >= max(len(last) / 4, 1)]
    # Commas may be decimal marks and blanks may be padding, but the others only ever separate.
    for mark in common:
        if mark in "\t;|" and share(mark):
            return mark
    if "," in common and " " in common:
        padded = sum(
            bool(re.search(r"\d\s+[-+]?\d+,\d", line)) and ", " not in line for line in last
        )
        return " " if padded > len(last) / 2 and ":" not in last[-1] and share(" ") > 0.5 else ","
    if "," in common:
        return ";" if _commas_are_decimal(path, lines) else ","
    if " " in common and share(" ") and not all(map(is_value, last[-5:])):
        return " "
    # One column. Only its metadata rows are split, and by whatever they use.
    return next((mark for mark in "\t;" if any(mark in line for line in lines)), ",")


def _commas_are_decimal(path: Path, lines: Sequence[str]) -> bool:
    """Tell one column with decimal commas from two columns of whole numbers."""
    filled = [line.strip() for line in lines if line.strip()]
    body = [line for line in filled if _DECIMAL_COMMA.fullmatch(line)]
    pairs = [line.split(",") for line in body if "," in line]
    others = [line for line in filled[len(filled) // 2 :] if not _DECIMAL_COMMA.fullmatch(line)]
    if not pairs or any(all(map(is_value, line.split(","))) for line in others):
        return False
    above = [trim(_cells(line, ",")) for line in filled[: filled.index(body[0])]]
    fractions = any(whole == "-0" or re.match(r"0\d", part) for whole, part in pairs)
    if above and is_header(above[-1]):
        # "Unit,µV" in a language that we do not know looks like two names.
        return len(above[-1]) == 1 or (fractions and unit_row(above[-1][1:]) is not None)
    if fractions:
        return True
    if is_ramp(np.array([number(whole) for whole, _ in pairs], np.float64)):
        return False
    raise EcgfuseError(
        f"{path} may hold one lead with decimal commas or two leads of whole numbers. "
        "Add a header row that names the leads."
    )
