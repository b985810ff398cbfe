"""The numbers under a table's header."""

import io
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice, zip_longest
from pathlib import Path
from typing import cast

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.cells import split, trim
from ecgfuse.formats.leads import is_other_signal, is_standard
from ecgfuse.formats.limits import check_shape
from ecgfuse.formats.tables.captions import Caption
from ecgfuse.formats.tables.layout import Layout
from ecgfuse.formats.tables.numerals import clock_seconds, grouping_mark, number, numbers
from ecgfuse.formats.tables.ramps import is_counter, is_ramp
from ecgfuse.formats.tables.rows import HEAD_ROWS, Lines, is_value

_CHUNK_CELLS = 2**16
# A file of fewer bytes is parsed in less time than pandas takes to load.
_MIN_FOR_PANDAS = 2**22

# In a lone column, CSV writers put "" for a missing value to tell it from a blank line.
QUOTED_NOTHING = [""]


def read_columns(
    path: Path, rows: Iterable[list[str]], line: int, places: Sequence[int], counter: int = -1
) -> tuple[list[Floats], list[str]]:
    """Return the columns at `places` of `rows`, and warnings. The first row is line `line`.

    For programs whose layout is known. The column at `counter` keeps double precision.
    """
    columns = {at: Caption("time") if at == counter else Caption(unit_mv=1.0) for at in places}
    check_shape(path, len(columns), 1)
    body = Body(path, Layout(0, max(places) + 1, columns, known=True))
    body.read(iter(rows), line)
    check_shape(path, len(columns), body.count)
    found = body.columns()
    return [found[at] for at in places], body.warnings


class Body:
    """Gathers the numbers under a header, a chunk of rows at a time."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        self.count = 0
        self.axes: list[int] = []
        self.warnings = list(layout.warnings)
        # Runs of blank rows: how many samples come before each, and its length.
        self.blanks_after, self.blanks = array("q"), array("q")
        self._values: dict[int, array[float]] = {}
        self._grouping = "" if layout.known else None
        self._footer: str | None = None

    def read(self, rows: Iterator[list[str] | Lines], line: int) -> None:
        """Gather the numbers in `rows`, the first of which is line number `line` of the file."""
        for kind, group in groupby(rows, type):
            if kind is not Lines:
                line = self._read_rows(cast(Iterator[list[str]], group), line)
                continue
            for block in cast(Iterator[Lines], group):
                if (values := self._plain_numbers(block)) is not None:
                    self.keep(values)
                    line += values.shape[1]
                else:
                    cells = split(io.StringIO(block.text + "\n"), block.separator, str(self.path))
                    line = self._read_rows(cells, line)
        if self._footer:
            self.warnings.append("The text below the last sample was ignored.")

    def _plain_numbers(self, block: Lines) -> Floats | None:
        """Return `(columns, rows)` if each line is a full row of plain numbers, or else None."""
        layout, text, separator = self.layout, block.text, block.separator
        if self._footer or layout.clocks or not layout.columns:
            return None
        if self.path.stat().st_size < _MIN_FOR_PANDAS:
            return None
        # A mark that groups thousands, or that may yet turn out to, needs a closer look.
        marks = ".," if self._grouping is None else self._grouping
        if any(mark in text for mark in marks if mark != separator):
            return None
        lines = text.count("\n") + 1
        if text.count(separator) != lines * (layout.width - 1) or "\0" in text:
            return None
        import pandas as pd

        try:
            table = pd.read_csv(
                io.BytesIO((text if separator == "," else text.replace(",", ".")).encode()),
                sep=separator,
                header=None,
                usecols=list(layout.columns),
                dtype=np.float64,
                keep_default_na=False,
                na_values=["NaN", "nan"],
                engine="c",
            )
        except ValueError:
            return None
        # pandas skips blank lines, which may stand for missing samples.
        return table.to_numpy().T if len(table) == lines else None

    def _read_rows(self, rows: Iterator[list[str]], line: int) -> int:
        """Gather `rows`, and return the number of the line after them."""
        while chunk := list(islice(rows, max(_CHUNK_CELLS // self.layout.width, HEAD_ROWS))):
            cells = list(zip_longest(*chunk, fillvalue=""))
            if self._grouping is None:
                wanted = [at for at in self.layout.columns if at not in self.layout.clocks]
                found = [cell for at in wanted if cells[at:] for cell in cells[at]]
                self._grouping = grouping_mark([cell for cell in found if cell[-1:].isdigit()])
            values = self._whole_columns(cells)
            self.keep(self._row_by_row(chunk, line) if values is None else values)
            line += len(chunk)
        return line

    def columns(self) -> dict[int, Floats]:
        return {at: np.frombuffer(values, values.typecode) for at, values in self._values.items()}

    def _whole_columns(self, cells: list[tuple[str, ...]]) -> Floats | None:
        """Return `(columns, rows)` if every row holds a sample, as is usual, or else None."""
        layout, grouping = self.layout, self._grouping or ""
        if self._footer or len(cells) <= max(layout.columns, default=0):
            return None
        if not layout.known and any(any(column) for column in cells[layout.width :]):
            return None
        columns = []
        for at in layout.columns:
            column = None if at in layout.clocks else numbers(cells[at], grouping)
            if column is None:
                parse = clock_seconds if at in layout.clocks else partial(number, grouping=grouping)
                if None in (parsed := list(map(parse, cells[at]))):
                    return None
                column = np.array(parsed)
            columns.append(column)
        values = np.array(columns)
        return None if np.isnan(values).all(axis=0).any() else values

    def _row_by_row(self, chunk: list[list[str]], first_line: int) -> Floats:
        layout, grouping = self.layout, self._grouping or ""
        kept: list[list[float | None]] = []
        for line, raw in enumerate(chunk, first_line):
            row = ["nan"] if raw == QUOTED_NOTHING and layout.width == 1 else trim(raw)
            if not row:
                self._note_blank(self.count + len(kept))
                continue
            if row == layout.header or (row[0].startswith("#") and number(row[0]) is None):
                continue
            if not layout.known and any(map(is_value, row[layout.width :])):
                self._check_extra(line, row)
            cells = row + [""] * (layout.width - len(row))
            values = [
                clock_seconds(cells[at]) if at in layout.clocks else number(cells[at], grouping)
                for at in layout.columns
            ]
            if None in values:
                # Text is a footer if no samples follow it. It is not quoted: it may be a name.
                column = list(layout.columns)[values.index(None)] + 1
                self._footer = self._footer or f"line {line}, column {column}"
            elif self._footer:
                raise EcgfuseError(
                    f"{self.path} has a cell that is not a number at {self._footer}. "
                    "Correct it, or write NaN for a missing sample."
                )
            else:
                kept.append(values)
        return np.array(kept, np.float64).reshape(len(kept), len(layout.columns)).T

    def _check_extra(self, line: int, row: list[str]) -> None:
        if is_value(row[0]) or not row[0]:
            raise EcgfuseError(
                f"{self.path} has {len(row)} cells in line {line} but {self.layout.width} columns. "
                "Correct the line, or name every column in a header row."
            )

    def _note_blank(self, after: int) -> None:
        if self.blanks and self.blanks_after[-1] == after:
            self.blanks[-1] += 1
        else:
            self.blanks_after.append(after)
            self.blanks.append(1)

    def keep(self, values: Floats) -> None:
        """Append `values`, which are `(columns, rows)`."""
        if not values.size:
            return
        columns = dict(zip(self.layout.columns, values, strict=True))
        if not self._values:
            self.axes = _axes(self.layout, columns)
            self._values = {at: array("d" if at in self.axes else "f") for at in columns}
        with np.errstate(over="ignore"):
            for at, store in self._values.items():
                store.frombytes(columns[at].astype(store.typecode).tobytes())
        self.count += values.shape[1]
        check_shape(self.path, len(columns), self.count)


def _axes(layout: Layout, columns: dict[int, Floats]) -> list[int]:
    """Return the columns that hold times or count rows, by their names or by their steady climb."""

    def is_axis(at: int, named: Caption) -> bool:
        if at in layout.clocks or named.is_time:
            return True
        signal = named.unit_mv or is_standard(named.label) or is_other_signal(named.label)
        if signal or len(columns) == 1:
            return False
        return is_ramp(columns[at]) or is_counter(columns[at])

    return [at for at, named in layout.columns.items() if is_axis(at, named)]
