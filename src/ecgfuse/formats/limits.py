"""Sizes beyond which a file is refused before it is read. They lie well above real use."""

import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ecgfuse.errors import EcgfuseError

MAX_FILE_BYTES = 64 * 2**30
"""Twelve 16-bit leads at 1,000 Hz for 7 days take 14.5 GB."""

MAX_DOCUMENT_BYTES = 256 * 2**20
"""For XML, workbooks and label tables, whose parsers need many times the file's size."""

MAX_UNPACKED_BYTES = 2 * 2**30
"""For whatever has to be unpacked into memory at once."""

MAX_HEADER_BYTES = 2**20
MAX_SAMPLES = 2**31
MAX_LEADS = 512
MAX_RATE_HZ = 100_000.0

_NUMBERED = re.compile(r"(?!ch|lead|e[cekx]g)(?:([a-z_. ]*+)[\d.]+)?", re.I)
_SPLIT = "Split it, or save a long recording as EDF or WFDB."


def check_size(
    name: object, size: int, limit: int, verb: str = "takes", advice: str = _SPLIT
) -> None:
    if size > limit:
        raise EcgfuseError(
            f"{name} {verb} {size / 2**20:,.0f} MiB, over the limit of {limit / 2**20:,.0f} MiB. "
            + advice
        )


def check_shape(name: object, leads: int, samples: int) -> None:
    if leads < 1 or samples < 1:
        raise EcgfuseError(f"{name} holds no ECG samples. Export the recording again.")
    if leads > MAX_LEADS:
        raise EcgfuseError(
            f"{name} has {leads:,} leads, over the limit of {MAX_LEADS}. "
            "Save one recording per file."
        )
    if samples > MAX_SAMPLES:
        raise EcgfuseError(
            f"{name} has {samples:,} samples a lead, over the limit of {MAX_SAMPLES:,}. "
            "Split it into shorter files."
        )


def check_one_recording(name: object, labels: Sequence[str], samples: int) -> None:
    """Refuse a table for machine learning, which has a beat or a recording in each row.

    Such a table shows by its many numbered columns.
    """
    stems = Counter(match[1] or "" for match in map(_NUMBERED.fullmatch, labels) if match)
    many = max(stems.values(), default=0) > (32 if samples >= 1000 else 15)
    if many or (samples <= 300 and labels.count("") not in (0, 1, 2, 3, 12)):
        raise EcgfuseError(
            f"{name} looks like a table with one beat or recording a row, not like one ECG. "
            "Save one recording per file, with a named column for each lead."
        )


def gaps_fit(present: float, missing: float) -> bool:
    return missing <= max(100 * present, 10**6)


def check_gaps(name: object, present: float, missing: float) -> None:
    """Refuse vast gaps, so that one wrong time stamp cannot make a small file fill the memory."""
    if not gaps_fit(present, missing):
        raise EcgfuseError(
            f"{name} has gaps over 100 times as long as its signal. "
            "Correct its time stamps, or save each stretch as a file of its own."
        )


def unpacking_limit(path: Path) -> int:
    """Return how many bytes `path` may unpack to. An ECG packs to no less than a twentieth."""
    return min(max(MAX_DOCUMENT_BYTES, 200 * path.stat().st_size), MAX_UNPACKED_BYTES)


def check_archive(path: Path, limit: int) -> None:
    """Refuse a zip that unpacks to over `limit` bytes.

    Python's `zipfile` stops at a member's declared size, so the declared sum is a true bound.
    """
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(item.file_size for item in archive.infolist()), limit, "unpacks to")


def check_deflated(name: object, data: bytes) -> None:
    """Measure a raw DEFLATE stream, which declares no size, without keeping what it holds."""
    stream, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    for start in range(0, len(data), 2**14):
        size += len(stream.decompress(data[start : start + 2**14]))
        check_size(name, size, MAX_DOCUMENT_BYTES, "unpacks to at least")
