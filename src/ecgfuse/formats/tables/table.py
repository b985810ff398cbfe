"""ECGs in CSV, TSV, text and xlsx files."""

from array import array
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.cells import trim
from ecgfuse.formats.channels import Channels, fetch_around_gaps
from ecgfuse.formats.leads import is_standard, is_unnamed
from ecgfuse.formats.limits import check_shape
from ecgfuse.formats.tables.captions import Caption
from ecgfuse.formats.tables.layout import Layout, find_layout
from ecgfuse.formats.tables.numerals import (
    clock_seconds,
    grouping_mark,
    number,
    numbers,
    unwrap_clock,
)
from ecgfuse.formats.tables.rows import HEAD_ROWS, is_value, sample_rows
from ecgfuse.formats.tables.timeline import Stamps, follow_stamps, is_ramp

_CHUNK_CELLS = 2**16

# People leave a row or two blank for looks, whereas signal drops out for longer.
_MAX_BLANKS_FOR_LOOKS = 3

# In a lone column, CSV writers put "" for a missing value to tell it from a blank line.
_QUOTED_NOTHING = [""]


def open_table(path: Path) -> Channels:
    rows = sample_rows(path)
    head = list(islice(rows, HEAD_ROWS))
    layout = find_layout(path, [trim(row) for row in head])
    first = layout.first_row
    while layout.header and layout.width == 1 and head[first - 1] == _QUOTED_NOTHING:
        first -= 1
    body = _Body(path, layout)
    body.read(chain(head[first:], rows), first + 1)
    columns = body.columns()
    rate_hz = layout.notes.rate_hz
    for at in [at for at in columns if layout.columns[at].is_rate]:
        stated = columns.pop(at)
        if np.all((stated == stated[0]) | np.isnan(stated)):
            rate_hz = rate_hz or float(stated[0])
    stamps = _take_stamps(layout, columns, body.axes)
    check_shape(path, len(columns), body.count)
    leads = list(columns.values())
    labels = [layout.columns[at].label for at in columns]
    if layout.notes.lead and len(labels) == 1 and not is_standard(labels[0]):
        labels = [layout.notes.lead]

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        return np.stack([leads[row][start:stop] for row in rows])

    after, lengths, warnings = ([], [], []) if stamps else _judge_blanks(body)
    channels = Channels(
        labels=labels,
        units_mv=[layout.columns[at].unit_mv or layout.notes.unit_mv for at in columns],
        samples=body.count + sum(lengths),
        fetch=fetch_around_gaps(fetch, np.array(after), np.array(lengths)),
        rate_hz=rate_hz,
        warnings=body.warnings + warnings,
    )
    return follow_stamps(path, channels, stamps) if stamps else channels


class _Body:
    """Gathers the numbers under a header, a chunk of rows at a time."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        self.count = 0
        self.axes: list[int] = []
        self.warnings = list(layout.warnings)
        # Runs of blank rows: how many samples come before each, and its length.
        self.blanks_after, self.blanks = array("q"), array("q")
        self._values: dict[int, array[float]] = {}
        self._grouping: str | None = None
        self._footer: str | None = None

    def read(self, rows: Iterator[list[str]], line: int) -> None:
        while chunk := list(islice(rows, max(_CHUNK_CELLS // self.layout.width, HEAD_ROWS))):
            cells = list(zip_longest(*chunk, fillvalue=""))
            if self._grouping is None:
                wanted = [at for at in self.layout.columns if at not in self.layout.clocks]
                found = [cell for at in wanted if cells[at:] for cell in cells[at]]
                self._grouping = grouping_mark([cell for cell in found if cell[-1:].isdigit()])
            values = self._whole_columns(cells)
            self._keep(self._row_by_row(chunk, line) if values is None else values)
            line += len(chunk)
        if self._footer:
            self.warnings.append("The text below the last sample was ignored.")

    def columns(self) -> dict[int, Floats]:
        return {at: np.frombuffer(values, values.typecode) for at, values in self._values.items()}

    def _whole_columns(self, cells: list[tuple[str, ...]]) -> Floats | None:
        """`(columns, rows)` if every cell is a plain number, as in most of most files."""
        layout = self.layout
        if self._footer or layout.clocks or len(cells) <= max(layout.columns, default=0):
            return None
        if any(any(column) for column in cells[layout.width :]):
            return None
        values = [numbers(cells[at], self._grouping or "") for at in layout.columns]
        return None if any(column is None for column in values) else np.array(values)

    def _row_by_row(self, chunk: list[list[str]], first_line: int) -> Floats:
        layout, grouping = self.layout, self._grouping or ""
        kept: list[list[float | None]] = []
        for line, raw in enumerate(chunk, first_line):
            row = ["nan"] if raw == _QUOTED_NOTHING and layout.width == 1 else trim(raw)
            if not row:
                self._note_blank(self.count + len(kept))
                continue
            if row == layout.header or (row[0].startswith("#") and number(row[0]) is None):
                continue
            if any(map(is_value, row[layout.width :])):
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

    def _keep(self, values: Floats) -> None:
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
    """The columns that hold times or count rows, by their names or by their steady climb."""

    def is_axis(at: int, named: Caption) -> bool:
        if at in layout.clocks or named.is_time:
            return True
        if named.unit_mv or is_standard(named.label) or len(columns) == 1:
            return False
        return is_ramp(columns[at])

    return [at for at, named in layout.columns.items() if is_axis(at, named)]


def _take_stamps(layout: Layout, columns: dict[int, Floats], axes: list[int]) -> Stamps | None:
    """Remove the `axes` from `columns`, and return the one that says most about time."""
    found = []
    for at in axes:
        named, values = layout.columns[at], columns.pop(at, None)
        if values is None:
            continue
        if at in layout.clocks:
            unwrap_clock(values)
        unit_s = 1.0 if at in layout.clocks else named.unit_s
        timed = bool(unit_s) or named.is_time
        counts = not timed and (named.is_index or is_unnamed(named.label))
        steps = np.diff(values[:_CHUNK_CELLS])
        by_one = not unit_s and np.mean(steps == 1) > 0.5 if len(steps) else False
        # A start time repeated in every row is no axis, and the finest clock is the best.
        rank = (bool(np.any(steps > 0)), not (counts or by_one), timed, np.count_nonzero(steps))
        found.append((rank, Stamps(values, unit_s, counts)))
    return max(found, key=lambda item: item[0])[1] if found else None


def _judge_blanks(body: _Body) -> tuple[list[int], list[int], list[str]]:
    """Without a time column, which blank rows are missing samples: places, lengths, warnings."""
    after, lengths = np.array(body.blanks_after), np.array(body.blanks)
    inside = after < body.count
    after, lengths = after[inside], lengths[inside]
    if len(after) == body.count - 1 and len(set(lengths.tolist())) == 1:
        return [], [], []  # Double spacing.
    missing = lengths > _MAX_BLANKS_FOR_LOOKS
    warnings = [
        f"{lengths[chosen].sum()} blank row(s) among the samples were {fate}; "
        "a time column, or NaN for a missing sample, would leave no doubt."
        for chosen, fate in ((~missing, "skipped"), (missing, "read as missing samples"))
        if chosen.any()
    ]
    return after[missing].tolist(), lengths[missing].tolist(), warnings
