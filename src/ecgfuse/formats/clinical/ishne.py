"""The ISHNE Holter format (Badilini, 1998), read by sample range."""

import struct
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.formats.limits import check_shape

_KIND = "an ISHNE Holter file"
_HEADER = 522
_LEADS = dict(enumerate(("VX", "VY", "VZ", *TWELVE_LEADS, "ES", "AS", "AI"), 2))
_LEAD_FAULT = -32768


def open_ishne(path: Path) -> Channels:
    with parsing(path, _KIND), path.open("rb") as file:
        header = file.read(_HEADER)
        comment_size, stated, _, offset = struct.unpack_from("<4i", header, 10)
        (count,) = struct.unpack_from("<h", header, 156)
        (rate_hz,) = struct.unpack_from("<h", header, 272)
        if not header.startswith(b"ISHNE") or not 0 < count <= 12:
            raise ValueError("no ISHNE header")
        codes = struct.unpack_from(f"<{count}h", header, 158)
        units_nv = struct.unpack_from(f"<{count}h", header, 206)
        size, frame = path.stat().st_size, 2 * count
        # Writers count the samples of one lead, of all leads, or bytes.
        lengths = (stated * frame, stated * 2, stated)
        start = _start({_HEADER + comment_size, offset}, size, lengths)
    samples = (size - start) // frame
    check_shape(path, count, samples)
    warnings = []
    if stated > 0 and size - start not in lengths:
        warnings.append(f"The header counts {stated:,} samples and the file holds {samples:,}.")

    def fetch(rows: list[int], first: int, stop: int) -> Floats:
        with parsing(path, _KIND):
            stored = np.fromfile(path, "<i2", (stop - first) * count, offset=start + first * frame)
            values = stored.reshape(stop - first, count).T[rows]
        return np.where(values == _LEAD_FAULT, np.nan, values)

    labels = [_LEADS.get(code, "" if count > 1 else "ECG") for code in codes]
    units_mv = [unit_nv * 1e-6 if unit_nv > 0 else None for unit_nv in units_nv]
    return Channels(
        labels, units_mv, samples, fetch, rate_hz if rate_hz > 0 else None, warnings=warnings
    )


def _start(offsets: set[int], size: int, lengths: tuple[int, ...]) -> int:
    """Return the offset of the samples.

    The header states it in two ways that may disagree, and the wrong one would swap the leads.
    """
    possible = [offset for offset in offsets if _HEADER <= offset <= size]
    (start,) = [offset for offset in possible if size - offset in lengths] or possible
    return start
