"""SCP-ECG (EN 1064, ISO 11073-91064). Section 1, which describes the patient, is never parsed."""

import binascii
import struct
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.clinical.codes import LEAD_CODES
from ecgfuse.formats.clinical.compression import (
    DEFAULT_TABLE,
    Table,
    huffman_tables,
    huffman_values,
    undo_differences,
)
from ecgfuse.formats.clinical.spans import Span, lay_out, rate_of
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, check_size

_HUFFMAN, _LEADS, _BEATS, _REFERENCE, _RHYTHM, _LONG_TERM = 2, 3, 4, 5, 6, 12
_HEADER = 16
_PADDING_VALUES = 32


@dataclass(frozen=True)
class _Coded:
    """The reference beat or the rhythm, with each lead still in its coding."""

    unit_mv: float
    step_us: int
    differences: int
    flag: int
    leads: list[bytes]

    @classmethod
    def of(cls, body: bytes, count: int) -> "_Coded":
        unit_nv, step_us, differences, flag, *sizes = struct.unpack_from(f"<HHBB{count}H", body)
        ends = np.cumsum([6 + 2 * count, *sizes])
        if ends[-1] > len(body):
            raise ValueError("the leads overrun their section")
        leads = [body[end - size : end] for end, size in zip(ends[1:], sizes, strict=True)]
        return cls(unit_nv * 1e-6, step_us, differences, flag, leads)

    def decode(self, row: int, tables: list[Table], stated: int) -> Indices:
        """Decode the leads.

        Some writers state a few samples too many or too few, but a larger difference means another
        coding.
        """
        slack = 2 + stated // 100
        if tables:
            values = huffman_values(self.leads[row], tables)
            stored = np.fromiter(islice(values, 2 * stated + _PADDING_VALUES), np.int64)
        else:
            stored = np.frombuffer(self.leads[row], "<i2", len(self.leads[row]) // 2)
        surplus = np.count_nonzero(stored[stated:])
        if len(stored) < stated - slack or surplus > slack + _PADDING_VALUES:
            raise ValueError("a lead does not have the length stated")
        return undo_differences(stored[:stated], self.differences)


@dataclass(frozen=True)
class _Beats:
    """The beats of section 4. Samples are counted from 0, and a zone excludes its end.

    `subtracted` has the start, fiducial point and end of each beat that the reference was
    subtracted from, and `protected` the zones that were not decimated.
    """

    length_ms: int
    fiducial: int
    subtracted: list[tuple[int, int, int]]
    protected: list[tuple[int, int]]

    @classmethod
    def of(cls, body: bytes) -> "_Beats":
        length_ms, fiducial, count = struct.unpack_from("<3H", body)
        beats = [struct.unpack_from("<H3I", body, 6 + 14 * n) for n in range(count)]
        rest = body[6 + 14 * count :]
        zones = struct.iter_unpack("<2I", rest[: 8 * min(count, len(rest) // 8)])
        subtracted = [(start - 1, at - 1, end) for kind, start, at, end in beats if kind == 0]
        protected = [(start - 1, end) for start, end in zones if end]
        return cls(length_ms, fiducial - 1, subtracted, protected)


def open_scp(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, "an SCP-ECG file"):
        data = path.read_bytes()
        sections = _sections(data)
        if _RHYTHM not in sections:
            raise EcgfuseError(
                f"{path} has no rhythm section; reference beats and long-term data are not read. "
                "Export it with the rhythm data, or as EDF or ISHNE."
            )
        warnings = _check_sums(path, data, sections)
        version_3 = sections[_RHYTHM][9] >= 30
        if version_3 and _LONG_TERM in sections:
            warnings.append("The long-term section was left out; only the short rhythm was read.")
        bodies = {number: section[_HEADER:] for number, section in sections.items()}
        spans, step_us = _leads(path, bodies, version_3)
        return lay_out(path, spans, rate_of(step_us * 1e-6), warnings)


def _sections(data: bytes) -> dict[int, bytes]:
    """Section 0 follows the record's checksum and size, and points to the others."""
    number, size = struct.unpack_from("<HI", data, 8)
    if number:
        raise ValueError("no section 0")
    sections = {}
    for at in range(6 + _HEADER, 6 + size - 9, 10):
        number, length, start = struct.unpack_from("<HII", data, at)
        if length > _HEADER and number not in sections and _HUFFMAN <= number <= _LONG_TERM:
            sections[number] = data[start - 1 : start - 1 + length]
            if number <= _RHYTHM and struct.unpack_from("<H", data, start + 1) != (number,):
                raise ValueError("a pointer misses its section")
    return sections


def _check_sums(path: Path, data: bytes, sections: dict[int, bytes]) -> list[str]:
    """Anonymizing often spoils the record's checksum, and some writers get every one wrong."""

    def intact(block: bytes) -> bool:
        return binascii.crc_hqx(block[2:], 0xFFFF) == int.from_bytes(block[:2], "little")

    sound = [intact(section) for number, section in sections.items() if number <= _RHYTHM]
    if all(sound) or intact(data[: int.from_bytes(data[2:6], "little")]):
        return []
    if any(sound) and not intact(sections[_RHYTHM]):
        raise EcgfuseError(f"{path} is damaged: a checksum is wrong. Copy or export it again.")
    return ["The file has wrong checksums, so it may be damaged."]


def _leads(path: Path, bodies: dict[int, bytes], version_3: bool) -> tuple[list[Span], int]:
    """Return the leads, and the microseconds from one sample to the next."""
    count, flags = bodies[_LEADS][:2]
    defined = [struct.unpack_from("<IIB", bodies[_LEADS], 2 + 9 * n) for n in range(count)]
    # Samples are numbered from 1, though some writers put 0 for the first.
    ranges = [range(max(first, 1) - 1, last) for first, last, _ in defined]
    check_size(path, 8 * sum(map(len, ranges)), MAX_DOCUMENT_BYTES, "unpacks to")
    rhythm = _Coded.of(bodies[_RHYTHM], count)
    tables = huffman_tables(bodies[_HUFFMAN]) if _HUFFMAN in bodies else []
    # The rhythm's flag means bimodal compression up to version 2, and Huffman coding from 3.
    if version_3 and rhythm.flag:
        tables = tables or [DEFAULT_TABLE]
    if flags & 1 or (rhythm.flag == 1 and not version_3 and _REFERENCE in bodies):
        reference, beats = _Coded.of(bodies[_REFERENCE], count), _Beats.of(bodies[_BEATS])
        step_us = reference.step_us
        signals = [
            _restore(row, samples, tables, rhythm, reference, beats, bool(flags & 1))
            for row, samples in enumerate(ranges)
        ]
    else:
        step_us = rhythm.step_us
        signals = [rhythm.decode(row, tables, len(ranges[row])) * 1.0 for row in range(count)]
    labels = [LEAD_CODES.get(code, "" if count > 1 else "ECG") for _, _, code in defined]
    unit_mv = rhythm.unit_mv or None
    leads = zip(labels, signals, ranges, strict=True)
    return [Span(label, values, unit_mv, at.start) for label, values, at in leads], step_us


def _restore(
    row: int,
    samples: range,
    tables: list[Table],
    rhythm: _Coded,
    reference: _Coded,
    beats: _Beats,
    subtracted: bool,
) -> Floats:
    """Undo bimodal compression and the subtraction of the reference beat, in the rhythm's unit."""
    factor = round(rhythm.step_us / reference.step_us)
    times = _stored_times(samples, beats.protected, factor)
    stored = rhythm.decode(row, tables, len(times))
    signal = np.interp(
        samples if factor > 1 else times[: len(stored)], times[: len(stored)], stored
    )
    if subtracted:
        beat = reference.decode(row, tables, 1000 * beats.length_ms // reference.step_us)
        for start, fiducial, end in beats.subtracted:
            onset = fiducial - beats.fiducial
            last = min(end, onset + len(beat), samples.start + len(signal))
            zone = np.arange(max(start, onset, samples.start), last)
            signal[zone - samples.start] += beat[zone - onset] * reference.unit_mv / rhythm.unit_mv
    return signal


def _stored_times(samples: range, protected: list[tuple[int, int]], factor: int) -> Floats:
    """Outside the protected zones, a stored value is the mean of `factor` samples."""
    if factor == 1:
        return np.arange(samples.start, samples.stop, dtype=np.float64)
    times, at = [], samples.start
    for start, end in protected:
        start, end = min(start, samples.stop), min(end, samples.stop)
        if not at <= start <= end:
            raise ValueError("the protected zones overlap")
        times += [np.arange(at + (factor - 1) / 2, start, factor), np.arange(start, end)]
        at = end
    return np.concatenate([*times, np.arange(at + (factor - 1) / 2, samples.stop, factor)])
