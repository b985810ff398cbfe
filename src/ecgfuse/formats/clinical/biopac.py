"""Biopac AcqKnowledge files. Markers and the journal, which may name people, are never parsed.

Biopac's application note 156 describes versions up to 3.9. The offsets of later versions are
those that the bioread project found.
"""

import mmap
import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, voltages
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import likely_ecg
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_shape, check_size
from ecgfuse.formats.units import millivolts_per

_KIND = "a Biopac AcqKnowledge file"

# The revisions of the format that changed what is read here.
_FIRST, _DIVIDERS, _COMPRESSION, _VERSION_4, _PADDING, _IMPLAUSIBLE = 30, 38, 41, 61, 124, 1000


@dataclass(frozen=True)
class _Channel:
    """A channel with a sample of `size` bytes at every `divider`th tick of the file's clock."""

    label: str
    unit: str
    count: int
    scale: float
    offset: float
    divider: int
    size: int

    @property
    def kind(self) -> str:
        return "i2" if self.size == 2 else "f8"


@dataclass(frozen=True)
class _Layout:
    order: str
    tick_ms: float
    compressed: bool
    channels: list[_Channel]
    start: int


def open_biopac(path: Path) -> Channels:
    with parsing(path, _KIND), path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            layout = _layout(path, data)
            kept, warnings = _ecg_rows(path, layout.channels)
            unpacked = _unpack(path, data, layout, kept) if layout.compressed else {}
        channels = [layout.channels[row] for row in kept]
        rate_hz = round(1000 / layout.tick_ms / channels[0].divider, 9)

    def read(row: int, start: int, stop: int) -> Floats:
        channel = layout.channels[row]
        with parsing(path, _KIND):
            stored = (
                unpacked[row][start:stop] if unpacked else _pick(path, layout, row, start, stop)
            )
        return stored * channel.scale + channel.offset if channel.kind == "i2" else stored

    return Channels(
        labels=[channel.label for channel in channels],
        units_mv=[millivolts_per(channel.unit) for channel in channels],
        samples=min(channel.count for channel in channels),
        fetch=lambda rows, start, stop: np.stack([read(kept[row], start, stop) for row in rows]),
        rate_hz=rate_hz,
        warnings=warnings,
    )


def _layout(path: Path, data: mmap.mmap) -> _Layout:
    revision, order = min((struct.unpack_from(f"{order}I", data, 2)[0], order) for order in "<>")
    if not _FIRST <= revision < _IMPLAUSIBLE:
        raise ValueError("no known revision")
    late = revision >= _VERSION_4

    def number(kind: str, at: int) -> Any:
        return struct.unpack_from(order + kind, data, at)[0]

    def text(at: int, size: int) -> str:
        value = data[at : at + size].partition(b"\0")[0]
        return value.decode("utf-8" if late else "latin-1", "replace").strip()

    at, count = number("I", 6), number("H", 10)
    check_shape(path, count, 1)
    for _ in range(number("H", 2398) if revision >= _PADDING else 0):
        at += number("I", at)
    fields = []
    for _ in range(count):
        divider = number("H", at + (152 if late else 250)) if revision >= _DIVIDERS else 1
        samples, scale, offset = struct.unpack_from(f"{order}Idd", data, at + 88)
        fields.append((text(at + 6, 40), text(at + 68, 20), samples, scale, offset, divider or 1))
        at += number("I", at)
    at += number("I" if late else "H", at)
    # Each channel's sample size and type come next, in some files after bytes of unknown use.
    types = b"|".join(re.escape(struct.pack(f"{order}2h", *t)) for t in ((2, 2), (8, 1), (8, 0)))
    at += re.search(b"(?:%b){%d}" % (types, count), data[at : at + 8192]).start()  # type: ignore[union-attr]
    channels = [_Channel(*field, number("h", at + 4 * n)) for n, field in enumerate(fields)]
    compressed = revision >= _COMPRESSION and bool(number("i", 972 if late else 1936))
    start = at + 4 * count
    if not compressed and start + sum(one.count * one.size for one in channels) > len(data):
        raise EcgfuseError(f"{path} is shorter than its header says. Copy or export it again.")
    return _Layout(order, number("d", 16), compressed, channels, start)


def _ecg_rows(path: Path, channels: list[_Channel]) -> tuple[list[int], list[str]]:
    """Return the fastest of the channels that may be an ECG, and warnings about the others."""
    rows = voltages(path, [one.label for one in channels], [one.unit for one in channels])
    # AcqKnowledge names what it computes after the source: "ECG Rate", in BPM.
    rows = [row for row in rows if millivolts_per(channels[row].unit)] or rows
    rows = [rows[n] for n in likely_ecg([channels[row].label for row in rows])]
    divider = min(channels[row].divider for row in rows)
    longest = max(channels[row].count for row in rows if channels[row].divider == divider)
    kept = [n for n in rows if channels[n].divider == divider and channels[n].count >= longest - 1]
    others = ", ".join(channels[row].label for row in rows if row not in kept)
    return kept, [
        f"These leads were left out for their lower rate or length: {others}."
    ] if others else []


def _pick(path: Path, layout: _Layout, row: int, start: int, stop: int) -> NDArray[Any]:
    """Samples are stored tick by tick, and within a tick by channel."""
    channel = layout.channels[row]
    ticks = np.arange(start, stop) * channel.divider
    places = layout.start + sum(
        other.size * np.minimum((ticks - (n >= row)) // other.divider + 1, other.count)
        for n, other in enumerate(layout.channels)
    )
    stored = np.memmap(path, np.uint8, "r")[np.add.outer(places, np.arange(channel.size))]
    return np.asarray(stored).view(layout.order + channel.kind)[:, 0]


def _unpack(
    path: Path, data: mmap.mmap, layout: _Layout, kept: list[int]
) -> dict[int, NDArray[Any]]:
    """After the markers and the journal, each channel has a zlib stream of little-endian samples.

    It follows four lengths (of label, unit, samples and stream), the label and the unit.
    """
    sizes = [channel.count * channel.size for channel in layout.channels]
    check_size(path, sum(sizes[row] for row in kept), MAX_UNPACKED_BYTES, "unpacks to")
    short = rb"\0\0\0." if layout.order == ">" else rb".\0\0\0"
    unpacked, at = {}, layout.start
    for row, size in enumerate(sizes[: max(kept) + 1]):
        lengths = b"(?=%b)" % (2 * short + re.escape(struct.pack(f"{layout.order}I", size)))
        for place in (match.start() for match in re.compile(lengths, re.S).finditer(data, at)):
            label, unit, _, packed = struct.unpack_from(f"{layout.order}4I", data, place)
            at = place + 16 + label + unit
            if label + unit and data[at : at + 1] == b"x":
                break
        else:
            raise ValueError("a channel has no samples")
        if row in kept:
            stream = zlib.decompressobj()
            stored = stream.decompress(data[at : at + packed], size + 1)
            if len(stored) != size or not stream.eof:
                raise ValueError("a channel does not have the length stated")
            unpacked[row] = np.frombuffer(stored, "<" + layout.channels[row].kind)
        at += packed
    return unpacked
