"""The sheets of an xlsx workbook as rows of text."""

import io
import re
import zipfile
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
# A cell takes four XML tags. These allow a full row of Excel's, and 16 million cells in all.
_MAX_ROW_TAGS = 8 * 2**14
_MAX_TAGS = 2**26
_ROW_END = re.compile(rb"</(?:\w+:)?row>|<(?:\w+:)?row [^<>]*/>")


def sheets(path: Path) -> list[Iterator[list[str]]]:
    """Return the visible sheets. With defusedxml installed, openpyxl expands no entities."""
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, _KIND):
        check_archive(path, MAX_UNPACKED_BYTES)
        _check_extent(path)
        # Given a name, openpyxl would judge the file by its suffix, and keep it open.
        content = io.BytesIO(path.read_bytes())
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return [_rows(path, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _check_extent(path: Path) -> None:
    """Count the tags first, because openpyxl builds a whole row before it hands over a cell."""
    total = 0
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            in_row, in_rows = 0, False
            with archive.open(member) as stream:
                while piece := stream.read(2**18):
                    tags = piece.count(b"<")
                    total += tags
                    in_rows = in_rows or b"sheetData" in piece
                    in_row = in_row + tags if in_rows and not _ROW_END.search(piece) else 0
                    if in_row > _MAX_ROW_TAGS or total > _MAX_TAGS:
                        raise EcgfuseError(
                            f"{path} has more cells in a row than Excel allows, or over 16 "
                            "million in all. Save it as CSV, with a column for each lead."
                        )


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
