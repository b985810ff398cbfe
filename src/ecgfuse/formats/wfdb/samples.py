"""Stored integers from WFDB signal files, after PhysioNet's signal(5)."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.files import parsing
from ecgfuse.formats.wfdb.header import Signal

BITS = {
    16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12,
    8: 32, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24,
}  # fmt: skip
"""The width of a sample in each format. The lowest value of that width marks a missing sample."""

# NumPy's type and the offset of zero.
_WORDS = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
_DIRECT = (*_WORDS, 24, 212)


def frames_stored(path: Path, signals: Sequence[Signal]) -> int | None:
    """Return how many whole frames the file of `signals` holds, or None if it is compressed."""
    code = signals[0].format
    if code > 500:
        return None
    size = max(path.stat().st_size - signals[0].offset, 0)
    samples = {8: size, 310: size * 3 // 4, 311: size * 3 // 4}.get(code, size * 8 // BITS[code])
    return samples // sum(signal.per_frame for signal in signals)


def read_frames(
    header: Path, path: Path, signals: Sequence[Signal], start: int, stop: int
) -> Indices:
    """Return frames `start` to `stop` of the file that holds `signals`, as `(frames, slots)`."""
    code, slots = signals[0].format, sum(signal.per_frame for signal in signals)
    if code not in _DIRECT:
        return _read_with_wfdb(header, signals, start, stop)
    first, count = start * slots, (stop - start) * slots
    # Format 212 packs two samples into three bytes, so reading starts at an even sample.
    skip = first % 2 if code == 212 else 0
    size = -(-(count + skip) * BITS[code] // 8)
    with parsing(path, "a WFDB signal file"), path.open("rb") as file:
        file.seek(signals[0].offset + (first - skip) * BITS[code] // 8)
        return unpack(file.read(size), code)[skip : skip + count].reshape(stop - start, slots)


def unpack(data: bytes, code: int) -> Indices:
    """Formats 16 and 24 are plain little-endian integers, as in EDF and BDF."""
    if code in _WORDS:
        kind, zero = _WORDS[code]
        words = np.frombuffer(data, kind)
        return words.astype(np.int32) - zero if zero else words
    padded = np.frombuffer(data + bytes(-len(data) % 3), np.uint8)
    low, middle, high = padded.reshape(-1, 3).T.astype(np.int32)
    if code == 24:
        values = low | middle << 8 | high << 16
    else:
        values = np.column_stack([low | (middle & 15) << 8, high | (middle >> 4) << 8]).ravel()
    sign = 1 << BITS[code] - 1
    return (values ^ sign) - sign


def _read_with_wfdb(header: Path, signals: Sequence[Signal], start: int, stop: int) -> Indices:
    """Read the rare formats with `wfdb`: first differences, 10-bit packing and FLAC."""
    try:
        import wfdb
    except ImportError:
        raise EcgfuseError(
            f"{header} is in WFDB format {signals[0].format}, which needs the package wfdb. "
            "Install it with `pip install wfdb`."
        ) from None

    # wfdb opens files with fsspec, to which these characters mean addresses and patterns. An
    # absolute path without them can only be a local file.
    record = os.path.abspath(header.with_suffix(""))  # noqa: PTH100
    if re.search(r"::|://|[*?\[]", record):
        raise EcgfuseError(
            f"{header} is in WFDB format {signals[0].format}, which cannot be read from a path "
            "with '::', '*', '?' or '[' in it. Rename the folder."
        )
    # Differences add up from the start of the file, but wfdb adds them up from `sampfrom`.
    origin = 0 if signals[0].format == 8 else start
    with parsing(header, "a WFDB record"):
        files = wfdb.rdheader(record).file_name
        stored = wfdb.rdrecord(
            record,
            sampfrom=origin,
            sampto=stop,
            channels=[n for n, file in enumerate(files) if file == signals[0].file],
            physical=False,
            smooth_frames=False,
            ignore_skew=True,
        ).e_d_signal
        return np.hstack([values.reshape(stop - origin, -1) for values in stored])[start - origin :]
