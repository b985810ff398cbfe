"""Text from the OpenBCI GUI. Time stamps show when packets arrived, so only the index is used."""

import re
from itertools import chain
from pathlib import Path

import numpy as np

from ecgfuse.formats.channels import Channels, fetch_from_rows
from ecgfuse.formats.files import parsing
from ecgfuse.formats.tables.body import read_columns
from ecgfuse.formats.tables.captions import read_notes
from ecgfuse.formats.tables.ramps import follow_counter
from ecgfuse.formats.text import open_text

_BOARD_CHANNELS = (16, 8, 4)
_DECIMAL_COMMAS = re.compile(r"\d+, -?\d+,\d+, ")


def open_openbci(path: Path) -> Channels:
    with parsing(path, "an OpenBCI recording"), open_text(path) as file:
        head: list[str] = []
        while not (line := next(file))[:1].isdigit():
            head.append(line)
        separator = ", " if _DECIMAL_COMMAS.match(line) else max(",;\t", key=line.count)
        count = _channel_count("".join(head), line.count(separator))
        rows = (text.split(separator) for text in chain([line], file))
        (index, *signals), warnings = read_columns(path, rows, len(head) + 1, range(count + 1), 0)
    # Older versions begin with a row of zeros, far from the electrodes' offsets.
    if len(index) > 1 and not any(row[0] for row in signals):
        for row in signals:
            row[0] = np.nan
    channels = Channels(
        labels=[f"EXG Channel {n}" for n in range(count)],
        units_mv=[1e-3] * count,
        samples=len(index),
        fetch=fetch_from_rows(signals),
        rate_hz=read_notes(path, [[text] for text in head if text.startswith("%")]).rate_hz,
        warnings=warnings,
    )
    return follow_counter(path, channels, index)


def _channel_count(head: str, columns: int) -> int:
    """Before version 5 the columns have no names, and before version 3 no count."""
    if named := len(re.findall(r"E[EX]G\sChannel\s\d", head)):
        return named
    if stated := re.search(r"Number of channels = (\d{1,3})", head):
        return int(stated[1])
    return next(count for count in _BOARD_CHANNELS if count <= columns)
