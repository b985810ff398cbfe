"""MFER (ISO 22077-1), which Nihon Kohden's and Fukuda Denshi's carts and monitors write.

A file is a list of tags, each with a length and a value. Most tags define how the samples are
stored, for all channels or for one. A frame of samples is read by the definitions before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.clinical.codes import LEAD_CODES
from ecgfuse.formats.clinical.spans import Span, check_layout, lay_out, rate_of
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import is_standard
from ecgfuse.formats.limits import (
    MAX_DOCUMENT_BYTES,
    check_shape,
)

_BYTE_ORDER, _BLOCK, _CHANNELS, _SEQUENCES, _POINTER, _WAVEFORM, _LEAD = 1, 4, 5, 6, 7, 8, 9
_TYPE, _SAMPLING, _SCALE, _OFFSET, _COMPRESSION, _NULL = 0x0A, 0x0B, 0x0C, 0x0D, 0x0E, 0x12
_DATA, _OF_CHANNEL, _END = 0x1E, 0x3F, 0x80

_TYPES = ("i2", "u2", "i4", "u1", "u2", "i1", "u4", "f4", "f8")
_STATUS_BITS, _AHA_DIFFERENCES = 4, 9
# Unspecified, 12-lead, long-term, vector, exercise, body surface, and two kinds of monitoring.
# Among the others are the averaged beat, spectra, sounds and the EEG.
_ECG_WAVEFORMS = (0, 1, 2, 3, 4, 6, 20, 21)
_LEADS = LEAD_CODES | {31: "NASA", 32: "CB4", 33: "CB5", 34: "CB6"}
_LEADS |= {4165 + n: f"ECG{n}" for n in range(1, 5)}
_FIRST_OTHER_SIGNAL = 128
_MAX_TAGS = 10**6


@dataclass(frozen=True)
class _Definitions:
    """The tags that hold for one channel. An empty value restores the default."""

    values: dict[int, bytes]
    order: Literal["big", "little"]

    def whole(self, tag: int, default: int = 0, size: int = 4) -> int:
        value = self.values.get(tag)
        return int.from_bytes(value[:size], self.order) if value else default

    def quantity(self, tag: int) -> tuple[int, float | None]:
        """A quantity is the code of a unit, a signed power of ten and a mantissa."""
        if not (value := self.values.get(tag)):
            return 0, None
        power = int.from_bytes(value[1:2], signed=True)
        # Some writers fill a mantissa of one or two bytes to the top, and none is negative there.
        mantissa = int.from_bytes(value[2:6], self.order, signed=len(value) > 3 and tag == _SCALE)
        return value[0], float(f"{mantissa}e{power}")

    @property
    def rate_hz(self) -> float | None:
        unit, size = self.quantity(_SAMPLING)
        return size if size is None or unit == 0 else {1: rate_of(size)}[unit]

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype((">" if self.order == "big" else "<") + _TYPES[self.whole(_TYPE)])

    @property
    def block_bytes(self) -> int:
        return self.whole(_BLOCK, 1) * self.dtype.itemsize

    @property
    def is_ecg(self) -> bool:
        lead = self.whole(_LEAD, size=2)
        return (
            (lead in _LEADS or lead < _FIRST_OTHER_SIGNAL)
            and self.whole(_WAVEFORM, size=2) in _ECG_WAVEFORMS
            and self.whole(_TYPE) != _STATUS_BITS
            and self.quantity(_SCALE)[0] == 0  # The code of volts.
        )

    @property
    def label(self) -> str:
        """Free text may follow the code. It is used only if it is a lead's name."""
        text = self.values.get(_LEAD, b"")[2:].decode("latin-1").strip("\0 ")
        return _LEADS.get(self.whole(_LEAD, size=2), text if is_standard(text) else "")

    def sample(self, tag: int) -> float | None:
        """The offset and the null value have the type of a sample."""
        value = self.values.get(tag, b"")[: self.dtype.itemsize]
        whole = len(value) == self.dtype.itemsize
        return float(np.frombuffer(value, self.dtype)[0]) if whole else None


def open_mfer(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    leads: dict[tuple[object, float | None], list[Span]] = {}
    with parsing(path, "an MFER file"), np.errstate(all="ignore"):
        next_s = 0.0
        for start_s, channels, data in _frames(path, memoryview(path.read_bytes())):
            start_s = next_s if start_s is None else start_s
            for number, (channel, values) in enumerate(_samples(channels, data)):
                if channel.is_ecg:
                    rate_hz, (_, volts) = channel.rate_hz, channel.quantity(_SCALE)
                    start = round(start_s * (rate_hz or 1))
                    span = Span(channel.label, values, volts and 1000 * volts, start)
                    leads.setdefault((channel.label or number, rate_hz), []).append(span)
                    next_s = span.stop / (rate_hz or 1)
        if not leads:
            raise EcgfuseError(f"{path} has no ECG among its waveforms. Export it with the ECG.")
        fastest = max((rate_hz for _, rate_hz in leads), key=lambda rate_hz: rate_hz or 0)
        kept = [parts for (_, rate_hz), parts in leads.items() if rate_hz == fastest]
        check_layout(path, [part for parts in kept for part in parts], len(kept))
        spans = [_joined(parts) for parts in kept]
    slower = ", ".join(parts[0].label or "?" for (_, hz), parts in leads.items() if hz != fastest)
    warnings = [f"These leads were left out for their lower rate: {slower}."] if slower else []
    return lay_out(path, spans, fastest, warnings)


def _frames(
    path: Path, data: memoryview
) -> Iterator[tuple[float | None, list[_Definitions], memoryview]]:
    """Yield each frame's start in seconds if it states one, its channels and its bytes."""
    shared: dict[int, bytes] = {}
    own: dict[int, dict[int, bytes]] = {}
    blocks = 0
    for tag, channel, value in _tags(data):
        if tag != _DATA:
            if tag == _CHANNELS:
                own = {}
            (shared if channel is None else own.setdefault(channel, {}))[tag] = bytes(value[:64])
            continue
        root = _Definitions(shared, "little" if shared.get(_BYTE_ORDER) == b"\1" else "big")
        count = root.whole(_CHANNELS, 1)
        check_shape(path, count, 1)
        if (blocks := blocks + count) > _MAX_TAGS:
            raise ValueError("too many frames")
        channels = []
        for n in range(count):
            # A lead that is named for all channels is the first one's.
            inherited = {key: one for key, one in shared.items() if key != _LEAD or n == 0}
            stated = {key: one for key, one in own.get(n, {}).items() if one}
            channels.append(replace(root, values=inherited | stated))
        if any(
            c.whole(_COMPRESSION, size=2) or c.whole(_TYPE) == _AHA_DIFFERENCES for c in channels
        ):
            raise EcgfuseError(f"{path} is compressed. Export it without compression.")
        # The pointer counts sampling intervals, and holds for one frame.
        rate_hz = root.rate_hz or channels[0].rate_hz or 1
        yield root.whole(_POINTER) / rate_hz if shared.get(_POINTER) else None, channels, value
        shared.pop(_POINTER, None)


def _tags(data: memoryview) -> Iterator[tuple[int, int | None, memoryview]]:
    """Yield each tag, the channel that it is limited to, and its value."""
    at, channel, channel_end = 0, None, None
    for _ in range(_MAX_TAGS):
        if channel_end is not None and at >= channel_end:
            channel = channel_end = None
        if at >= len(data) or data[at] == _END:
            return
        tag, at = data[at], at + 1
        if tag == 0:
            # Zeros are padding, or end a channel's definitions that state no length.
            channel = None if channel_end is None else channel
            continue
        if tag == _OF_CHANNEL:
            channel, at = data[at] & 0x7F, at + 1
            if data[at - 1] > 0x7F:
                channel, at = channel << 7 | data[at], at + 1
        length, at = data[at], at + 1
        is_open = length == 0x80
        if length > 0x7F:
            size = length - 0x80
            length, at = int.from_bytes(data[at : at + size]), at + size
        if at + length > len(data):
            raise ValueError("the file is cut short")
        if tag == _OF_CHANNEL:
            channel_end = None if is_open else at + length
        else:
            yield tag, channel, data[at : at + length]
            at += length
    raise ValueError("too many tags")


def _samples(
    channels: list[_Definitions], data: memoryview
) -> Iterator[tuple[_Definitions, Floats]]:
    """A frame holds sequences, and a sequence holds one block of each channel in turn."""
    width = sum(channel.block_bytes for channel in channels)
    # Channels may differ in their number of sequences by the standard, which is refused here.
    (count,) = {channel.whole(_SEQUENCES) or len(data) // width for channel in channels}
    sequences = np.frombuffer(data, np.uint8, count * width).reshape(count, width)
    if not count or len(data) - count * width >= width:
        raise ValueError("the samples do not fit their definitions")
    at = 0
    for channel in channels:
        stored = sequences[:, at : at + channel.block_bytes].copy().view(channel.dtype).ravel()
        at += channel.block_bytes
        values = stored.astype(np.float32) + (channel.sample(_OFFSET) or 0)
        if (null := channel.sample(_NULL)) is not None:
            values[stored == null] = np.nan
        yield channel, values


def _joined(parts: list[Span]) -> Span:
    """Join the frames of one lead, with NaN in the gaps between them."""
    if len(parts) == 1:
        return parts[0]
    start, stop = min(part.start for part in parts), max(part.stop for part in parts)
    values = np.full(stop - start, np.nan, np.float32)
    for part in parts:
        scale = (part.unit_mv or 1) / (parts[0].unit_mv or 1)
        values[part.start - start : part.stop - start] = part.values * scale
    return Span(parts[0].label, values, parts[0].unit_mv, start)
