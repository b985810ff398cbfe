"""Where the samples of a table begin, and what each column holds."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import is_standard, is_waveform
from ecgfuse.formats.limits import MAX_LEADS, check_one_recording
from ecgfuse.formats.tables.captions import Caption, Notes, caption, is_header, read_notes, unit_row
from ecgfuse.formats.tables.numerals import clock_seconds, number
from ecgfuse.formats.tables.rows import is_value


@dataclass(frozen=True)
class Layout:
    """A table's layout. `columns` has the caption of each column of numbers or clock times.

    A `known` layout is a program's own: other cells are ignored, and no mark groups thousands.
    """

    first_row: int
    width: int
    columns: dict[int, Caption]
    header: Sequence[str] = ()
    clocks: frozenset[int] = frozenset()
    notes: Notes = field(default_factory=Notes)
    warnings: Sequence[str] = ()
    known: bool = False


def find_layout(name: object, head: list[list[str]]) -> Layout:
    """Judge the layout from the trimmed rows at the top of a table."""
    valued = [row for row in head if any(map(is_value, row))]
    if not valued:
        raise EcgfuseError(
            f"{name} has no columns of numbers near its top. Save the ECG's samples."
        )
    # Metadata comes first and totals last, so the rows in between show best what a column holds.
    body = valued[len(valued) // 2 :][:30]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if width > MAX_LEADS:
        check_one_recording(name, [""] * width, len(body))
    text = {at for at in range(width) if _mostly(body, at, lambda cell: not _fits(cell))}
    if any(
        len({row[at] for row in valued if row[at:] and is_standard(row[at])}) > 1 for at in text
    ):
        raise EcgfuseError(
            f"{name} lists several leads down one column. Give each lead a column of its own."
        )
    for at in sorted(text):
        if _mostly(body, at, _has_a_unit):
            raise EcgfuseError(
                f"{name} has a unit beside each number in column {at + 1}. "
                "Move it to the header, as in `time (s)`."
            )
    numeric = [at for at in range(width) if at not in text]
    first = _first_row(name, head, numeric)
    above = [row for row in head[:first] if row]
    header, captions, rest = _captions(name, above, body, numeric)
    width = max(width, len(captions))
    captions += [Caption()] * (width - len(captions))
    # A column that is empty so far is kept if its name promises samples further down.
    columns = {
        at: captions[at]
        for at in range(width)
        if at not in text
        and may_be_read(captions[at])
        and (
            is_standard(captions[at].label)
            or any(row[at:] and is_value(row[at]) for row in head[first:])
        )
    }
    clocks = frozenset(at for at in columns if _mostly(body, at, lambda cell: ":" in cell))
    stray = (
        header and above[-1] != header and above[-1] in rest and re.search(r"\d", str(above[-1]))
    )
    warnings = (
        ["The text between the header and the first sample is no sample, and was skipped."]
        if stray
        else []
    )
    return Layout(first, width, columns, header, clocks, read_notes(name, rest), warnings)


def may_be_read(named: Caption) -> bool:
    """Return whether a column may hold a waveform or the time.

    `Event time` may, but `RR (ms)` may not.
    """
    return is_waveform(named.label) or Caption(named.label).is_time


def _fits(cell: str) -> bool:
    return (clock_seconds(cell) if ":" in cell else number(cell)) is not None


def _has_a_unit(cell: str) -> bool:
    figure, _, unit = cell.partition(" ")
    named = caption(unit)
    return is_value(figure) and not named.label and bool(named.unit_s or named.unit_mv)


def _mostly(rows: list[list[str]], at: int, test: Callable[[str], bool]) -> bool:
    cells = [row[at] for row in rows if row[at:] and row[at]]
    return 2 * sum(map(test, cells)) > len(cells)


def _first_row(name: object, head: list[list[str]], numeric: list[int]) -> int:
    def cells(row: list[str]) -> list[str]:
        return [row[at] for at in numeric if row[at:] and row[at]]

    def holds_samples(row: list[str]) -> bool:
        # With a column of text on the left, "Rate,500" has the shape of a sample.
        return bool(cells(row)) and all(map(_fits, cells(row))) and not _is_key(row, numeric)

    filled = [at for at, row in enumerate(head) if row]
    for n, at in enumerate(filled):
        row, following = head[at], [head[later] for later in filled[n + 1 : n + 4]]
        if not holds_samples(row) or _numbers_columns(row, following):
            continue
        if n and set(row) == {"-"} and is_header(head[filled[n - 1]]) and following[:1] != [row]:
            continue  # Dashes stand where the units would.
        # A lone figure among the titles is no sample, but a sample before a bad cell is one.
        if all(map(holds_samples, following)) or not any(map(is_header, following)):
            if n and _is_spoilt_sample(cells(head[filled[n - 1]]), len(numeric)):
                return filled[n - 1]
            return at
    raise EcgfuseError(f"{name} has no rows of numbers near its top. Save the ECG's samples.")


def _is_key(row: list[str], numeric: list[int]) -> bool:
    return 0 not in numeric and (caption(row[0]).is_rate or len(row) <= numeric[-1] // 2)


def _is_spoilt_sample(cells: list[str], width: int) -> bool:
    return len(cells) == width > 2 and 2 * sum(map(is_value, cells)) > width


def _numbers_columns(row: list[str], following: list[list[str]]) -> bool:
    """Return whether `row` is the 0, 1, 2, ... that pandas writes for columns without names."""
    labels = row[1:] if not row[0] else row
    if labels not in ([str(n + first) for n in range(len(labels))] for first in (0, 1)):
        return False
    fractions = all(not later[-1].lstrip("-").isdigit() for later in following)
    return len(labels) > 2 or not row[0] or (fractions and len(labels) == 2 and row[0] == "0")


def _captions(
    name: object, above: list[list[str]], body: list[list[str]], numeric: list[int]
) -> tuple[list[str], list[Caption], list[list[str]]]:
    """Return the header row, a caption for each column, and the other rows `above` the samples."""
    width = max(map(len, body))
    needed = max(at for at in numeric if any(row[at:] and row[at] for row in body)) + 1
    units: list[Caption] = []
    if above and needed <= len(above[-1]) <= width and not _is_note(above[-1]):
        units = unit_row(above[-1]) or []
        above = above[:-1] if units else above
    for at in reversed(range(len(above))):
        header = above[at]
        names = header[1:] if header[0] in ("#", "%") and len(header) > width else header
        leads = sum(is_standard(caption(cell).label) for cell in names)
        if not is_header(names) or (width == 1 and len(names) > 1 and leads < 2):
            continue
        # R leaves out the cell above its row names.
        if len(names) == needed - 1 and _counts_up([row[0] for row in body]):
            names_an_axis = caption(names[0]).is_time or caption(names[0]).is_index
            if not names_an_axis or _climbs_evenly([row[1] for row in body if row[1:]]):
                names = ["", *names]
        if len(names) < needed or (width == 1 and leads > 1):
            if leads > 1 or (leads and len(names) > 1):
                raise EcgfuseError(
                    f"{name} has {len(names)} names in its header but {needed} columns of "
                    "samples. Give each column one name."
                )
            continue
        captions = [caption(cell) for cell in names]
        for n, (named, unit) in enumerate(zip(captions, units, strict=False)):
            captions[n] = replace(
                named, unit_mv=named.unit_mv or unit.unit_mv, unit_s=named.unit_s or unit.unit_s
            )
        return header, captions, above[:at] + above[at + 1 :]
    return [], units, above


def _is_note(row: list[str]) -> bool:
    """Return whether `row` is like `Unit,mV`, which speaks for the whole table."""
    return len(row) == 2 and bool(row[0]) and unit_row(row[:1]) is None and ":" not in row[0][:-1]


def _climbs_evenly(cells: list[str]) -> bool:
    steps = np.diff(np.array([number(cell) for cell in cells], np.float64))
    return len(steps) > 1 and bool(steps.min() > 0.9 * steps.max() > 0)


def _counts_up(cells: list[str]) -> bool:
    counts = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 12]
    return bool(counts) and counts == list(range(counts[0], counts[0] + len(cells)))
