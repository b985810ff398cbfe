"""The sheets of an xlsx workbook as rows of text."""

import io
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, MAX_UNPACKED_BYTES, check_archive

_KIND = "an xlsx workbook"
_EXCEL_ROWS = 2**20


def sheets(path: Path) -> list[Iterator[list[str]]]:
    """The visible sheets. With defusedxml installed, openpyxl expands no entities."""
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, _KIND):
        check_archive(path, MAX_UNPACKED_BYTES)
        # Given a name, openpyxl would judge the file by its suffix, and keep it open.
        content = io.BytesIO(path.read_bytes())
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return [_rows(path, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    # Some programs declare a wrong extent, to which openpyxl would cut or pad the rows.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    for _ in range(_EXCEL_ROWS + 1):
        with parsing(path, _KIND):
            row = next(rows, None)
        if row is None:
            return
        yield [_text(value) for value in row] if any(value is not None for value in row) else []
    raise EcgfuseError(f"{path} has more rows than Excel allows. Save it as CSV.")


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
