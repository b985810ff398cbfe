"""LabChart's text export. Each block, from a start to a stop, has a header of its own."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby, islice, pairwise
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.cells import trim
from ecgfuse.formats.channels import Channels, Several, fetch_from_rows, voltages, with_gaps
from ecgfuse.formats.files import parsing
from ecgfuse.formats.limits import gaps_fit
from ecgfuse.formats.tables.body import read_columns
from ecgfuse.formats.tables.captions import seconds_per
from ecgfuse.formats.tables.numerals import number
from ecgfuse.formats.text import open_text
from ecgfuse.formats.units import millivolts_per

_KEY = re.compile(r"[A-Z][A-Za-z]+=")
_DAY_S = 86400


@dataclass(frozen=True)
class _Block:
    """One block of samples. `units_mv` applies to `signals`, and `start_s` is NaN if not stated."""

    labels: list[str]
    units_mv: list[float | None]
    rate_hz: float | None
    start_s: float
    signals: list[Floats]
    warnings: list[str]


def open_labchart(path: Path) -> Channels | Several:
    """Blocks that were recorded alike, one after another, are one recording with gaps."""
    with parsing(path, "a LabChart export"), open_text(path) as file:
        blocks = list(_blocks(path, file))
    if len({(*block.labels, *block.units_mv, block.rate_hz) for block in blocks}) == 1:
        stored = np.array([len(block.signals[0]) for block in blocks])
        starts_s = [later.start_s - earlier.start_s for earlier, later in pairwise(blocks)]
        with np.errstate(all="ignore"):
            pauses = np.rint(np.array(starts_s) * (blocks[0].rate_hz or np.nan)) - stored[:-1]
        if (pauses >= -1).all() and gaps_fit(stored.sum(), pauses.sum()):
            after = np.cumsum(stored)[:-1]
            return with_gaps(path, _joined(blocks), after[pauses > 0], pauses[pauses > 0])
    return [partial(_joined, [block]) for block in blocks]


def _joined(blocks: list[_Block]) -> Channels:
    first = blocks[0]
    pieces = zip(*(block.signals for block in blocks), strict=True)
    signals = [np.concatenate(lead) for lead in pieces] if blocks[1:] else first.signals
    warnings = [warning for block in blocks for warning in block.warnings]
    fetch, samples = fetch_from_rows(signals), len(signals[0])
    return Channels(first.labels, first.units_mv, samples, fetch, first.rate_hz, warnings=warnings)


def _blocks(path: Path, lines: Iterable[str]) -> Iterator[_Block]:
    header: dict[str, list[str]] = {}
    filled = ((n, line.split("\t")) for n, line in enumerate(lines, 1) if line.strip())
    for is_header, group in groupby(filled, lambda row: bool(_KEY.match(row[1][0]))):
        if is_header:
            pairs = ("\t".join(cells).partition("=") for _, cells in group)
            header = {key: trim(text.removeprefix("\t").split("\t")) for key, _, text in pairs}
        else:
            line, first = next(group)
            yield _block(path, header, chain([first], (row for _, row in group)), line)


def _block(
    path: Path, header: dict[str, list[str]], body: Iterator[list[str]], line: int
) -> _Block:
    titles, ranges, names = (header.get(key, []) for key in ("ChannelTitle", "Range", "UnitName"))
    count = max(len(titles), len(ranges))
    titles, ranges, names = (cells + [""] * count for cells in (titles, ranges, names))
    units = [ranges[n].partition(" ")[2] if names[n] in "*" else names[n] for n in range(count)]
    rows = voltages(path, titles[:count], units)
    rate_hz = _rate_hz(header["Interval"][0]) if header.get("Interval") else None
    head = list(islice(body, 3))
    places = [_leading_columns(head, count, rate_hz) + row for row in rows]
    signals, warnings = read_columns(path, chain(head, body), line, places)
    units_mv = [millivolts_per(units[row]) for row in rows]
    for signal, unit_mv in zip(signals, units_mv, strict=True):
        signal *= unit_mv or 1
    days = number(header["ExcelDateTime"][0]) if header.get("ExcelDateTime") else None
    return _Block(
        labels=[titles[row] for row in rows],
        units_mv=[unit_mv and 1.0 for unit_mv in units_mv],
        rate_hz=rate_hz,
        start_s=(days or np.nan) * _DAY_S,
        signals=signals,
        warnings=warnings,
    )


def _leading_columns(head: list[list[str]], channels: int, rate_hz: float | None) -> int:
    """The time and the date may come before the channels, and empty cells or a comment last."""
    cells = trim(cell for cell in head[0] if not cell.lstrip().startswith("#"))
    steps = np.diff(np.array([number(row[0]) for row in head], np.float64))
    timed = ":" in head[0][0] or (len(steps) > 1 and np.allclose(steps * (rate_hz or 0), 1))
    dated = timed and bool(cells[1:]) and number(cells[1]) is None
    return max(len(cells) - channels, timed + dated)


def _rate_hz(interval: str) -> float | None:
    figure, _, unit = interval.partition(" ")
    size = float(figure.replace(",", "."))
    if unit.lower() in ("hz", "khz"):
        return size * (1000 if unit.lower() == "khz" else 1)
    unit_s = seconds_per(unit or "s")
    return round(1 / (size * unit_s), 4) if unit_s else None
