"""Rows of text cells from CSV, TSV, plain text and workbooks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.files import check_file
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES
from ecgfuse.formats.text import decode

_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?\s*', re.I)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u061c\u2060\x1a\0"))


def read_cells(path: Path) -> list[list[str]]:
    """Return the trimmed cells of a small table. A blank row is `[]`, which keeps row numbers true.

    Every other row has the same length. Of a workbook, the first sheet with a table is read.
    """
    check_file(path, MAX_DOCUMENT_BYTES)
    if is_workbook(path):
        from ecgfuse.formats.workbook import sheets

        rows: list[list[str]] = []
        for sheet in sheets(path):
            found = [trim(row) for row in sheet]
            if sum(len(row) > 1 for row in found) > 1:
                rows = found
                break
            rows = rows if any(rows) else found
    else:
        lines = io.StringIO(decode(path.read_bytes(), str(path)), newline=None).readlines()
        separator = hinted_separator(lines[0]) if lines else None
        if separator:
            lines[0] = "\n"
        rows = [trim(row) for row in split(lines, separator or _separator(lines[:200]), str(path))]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) if row else row for row in rows]


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise EcgfuseError(
            f"{path} is an old or password-protected Excel file. Save it as plain .xlsx or CSV."
        )
    return start == b"PK\x03\x04"


def hinted_separator(line: str) -> str | None:
    """Return the separator named by a first line such as `sep=;`, which Excel understands."""
    match = _SEPARATOR_HINT.fullmatch(line)
    return match[1] if match and match[1] not in '"\r\n' else None


def split(lines: Iterable[str], separator: str, name: str) -> Iterator[list[str]]:
    """Split lines into cells as CSV does. A space as the separator stands for any blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    else:
        lines = ("" if line.isspace() else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise EcgfuseError(
            f"{name} has an unclosed quote or an overlong cell near line {reader.line_num}. "
            "Correct it, or save the table again as CSV."
        ) from None


def trim(row: Iterable[str]) -> list[str]:
    """Strip each cell, and drop the empty cells that end the row."""
    cells = [cell.translate(_INVISIBLE).strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """Return the separator that cuts the most lines into the same number of cells.

    Commas also occur in text, so counting them is not enough.
    """

    def regular_rows(separator: str) -> int:
        widths = Counter(map(len, split(lines, separator, "the table")))
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;,|", key=regular_rows)
    if regular_rows(best):
        return best
    return " " if regular_rows(" ") == sum(bool(line.strip()) for line in lines) else ","
