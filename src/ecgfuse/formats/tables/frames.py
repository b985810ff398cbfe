"""Tables whose columns already have names and types, as pandas saves them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.formats.channels import Several
from ecgfuse.formats.limits import MAX_LEADS, check_one_recording, check_shape
from ecgfuse.formats.tables.body import Body
from ecgfuse.formats.tables.captions import Caption, Notes, caption
from ecgfuse.formats.tables.layout import Layout, may_be_read
from ecgfuse.formats.tables.table import recordings_of

Column = tuple[str, NDArray[Any]]
"""A column's name, and its numbers, dates or durations."""

_PIECE_ROWS = 2**16


def frame_recordings(path: Path, columns: Sequence[Column], notes: Notes) -> Several:
    """Return the recordings in `columns`, by the rules that hold for the same table as CSV."""
    captions, kept = [], []
    for name, values in columns:
        if values.dtype.kind in "mM":
            first = values[~np.isnat(values)][:1]
            captions.append(Caption("time", unit_s=1.0))
            kept.append((values - (first if len(first) else values)) / np.timedelta64(1, "s"))
        # pandas numbers the columns that have no name.
        elif may_be_read(named := caption("" if name.isdecimal() else name)):
            captions.append(named)
            kept.append(values)
    rows = len(kept[0]) if kept else 0
    if len(kept) > MAX_LEADS:
        check_one_recording(path, [""] * len(kept), rows)
    check_shape(path, len(kept), rows)
    body = Body(path, Layout(0, len(kept), dict(enumerate(captions)), notes=notes))
    with np.errstate(all="ignore"):
        for start in range(0, rows, _PIECE_ROWS):
            body.keep(np.array([one[start : start + _PIECE_ROWS] for one in kept], np.float64))
        return recordings_of(body)
