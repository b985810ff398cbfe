"""ECGs in CSV, TSV, text and xlsx files."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import cast

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.cells import trim
from ecgfuse.formats.channels import (
    Channels,
    Several,
    fetch_around_gaps,
    fetch_from_rows,
    without_padding,
)
from ecgfuse.formats.leads import is_standard, is_unnamed
from ecgfuse.formats.limits import check_one_recording, check_shape
from ecgfuse.formats.tables.body import QUOTED_NOTHING, Body
from ecgfuse.formats.tables.grid import Stamps
from ecgfuse.formats.tables.layout import Layout, find_layout
from ecgfuse.formats.tables.numerals import unwrap_clock
from ecgfuse.formats.tables.ramps import restarts, unwrap_counter
from ecgfuse.formats.tables.rows import HEAD_ROWS, Lines, sample_rows
from ecgfuse.formats.tables.timeline import follow_stamps

_ENOUGH_STEPS = 2**16

# People leave a row or two blank for looks, whereas signal drops out for longer.
_MAX_BLANKS_FOR_LOOKS = 3


def open_table(path: Path) -> Several:
    return table_of(path, sample_rows(path))


def table_of(path: Path, rows: Iterator[list[str] | Lines]) -> Several:
    """Return the recordings in the `rows` of `path`, whose layout is judged from the first."""
    head = cast(list[list[str]], list(islice(rows, HEAD_ROWS)))
    layout = find_layout(path, [trim(row) for row in head])
    first = layout.first_row
    while layout.header and layout.width == 1 and head[first - 1] == QUOTED_NOTHING:
        first -= 1
    body = Body(path, layout)
    body.read(chain(head[first:], rows), first + 1)
    return recordings_of(body)


def recordings_of(body: Body) -> Several:
    """Return the recordings in a table's numbers. A new one begins wherever time starts over."""
    path, layout, columns = body.path, body.layout, body.columns()
    rate_hz = layout.notes.rate_hz
    for at in [at for at in columns if layout.columns[at].is_rate]:
        stated = columns.pop(at)
        if np.all((stated == stated[0]) | np.isnan(stated)):
            rate_hz = rate_hz or float(stated[0])
    stamps = _take_stamps(layout, columns, body.axes)
    check_shape(path, len(columns), body.count)
    labels = [layout.columns[at].label for at in columns]
    check_one_recording(path, labels, body.count)
    if layout.notes.lead and len(labels) == 1 and not is_standard(labels[0]):
        labels = [layout.notes.lead]
    after, lengths, warnings = ([], [], []) if stamps else _judge_blanks(body)

    def recording(start: int, stop: int) -> Channels:
        fetch = fetch_from_rows([column[start:stop] for column in columns.values()])
        channels = Channels(
            labels=labels,
            units_mv=[layout.columns[at].unit_mv or layout.notes.unit_mv for at in columns],
            samples=stop - start + sum(lengths),
            fetch=fetch_around_gaps(fetch, np.array(after), np.array(lengths)),
            rate_hz=rate_hz,
            warnings=body.warnings + warnings,
            counts=any(layout.columns[at].counts for at in columns),
        )
        if stamps is None:
            return without_padding(channels)
        return follow_stamps(path, channels, replace(stamps, values=stamps.values[start:stop]))

    starts = [0, *(restarts(stamps.values) if stamps else []), body.count]
    return [partial(recording, start, stop) for start, stop in pairwise(starts)]


def _take_stamps(layout: Layout, columns: dict[int, Floats], axes: list[int]) -> Stamps | None:
    """Remove the `axes` from `columns`, and return the one that says most about time."""
    found = []
    for at in axes:
        named, values = layout.columns[at], columns.pop(at, None)
        if values is None:
            continue
        if at in layout.clocks:
            unwrap_clock(values)
        elif not named.is_time:
            unwrap_counter(values)
        unit_s = 1.0 if at in layout.clocks else named.unit_s
        timed = bool(unit_s) or named.is_time
        counts = not timed and (named.is_index or is_unnamed(named.label))
        steps = np.diff(values[:_ENOUGH_STEPS])
        by_one = not unit_s and np.mean(steps == 1) > 0.5 if len(steps) else False
        # A start time repeated in every row is no axis, and the finest clock is the best.
        rank = (bool(np.any(steps > 0)), not (counts or by_one), timed, np.count_nonzero(steps))
        found.append((rank, Stamps(values, unit_s, counts)))
    return max(found, key=lambda item: item[0])[1] if found else None


def _judge_blanks(body: Body) -> tuple[list[int], list[int], list[str]]:
    """Decide which blank rows of a table without times are missing samples.

    Return where those gaps are, their lengths, and warnings.
    """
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
