"""EDF, EDF+, BDF and BDF+, read by sample range.

Libraries refuse a whole file for a decimal comma or for a flaw in an unused channel, and join the
pieces of a discontinuous one, so the format is read here.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, with_gaps
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import is_ecg, likely_ecg
from ecgfuse.formats.limits import check_shape
from ecgfuse.formats.units import millivolts_per
from ecgfuse.formats.wfdb.samples import unpack

EQUIPMENT, MISSING, PADDING = "ecgfuse", "Missing", "Padding"
"""How the files that we write name their maker, and annotate samples that were filled in."""

_KIND = "an EDF or BDF file"
_BLOCK = 256
_ONSET = re.compile(rb"[-+][\d.]+")
_FILLED = re.compile(rf"\+([\d.]+)\x15([\d.]+)\x14(?:{MISSING} ([^\x14]+)|{PADDING})\x14")


@dataclass(frozen=True)
class _Signal:
    """A value is `(stored + offset) * gain`. A data record has `samples` from byte `place` on."""

    label: str
    unit: str
    gain: float
    offset: float
    place: int
    samples: int


class _Records:
    """A file's header, and where its data records lie."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.header = file.read(_BLOCK)
            count = int(_number(self.header[252:256]))
            check_shape(path, count, 1)
            fields = file.read(_BLOCK * count)
        self.start = _BLOCK * (count + 1)
        self.bits = 24 if self.header[0] == 0xFF else 16
        self.seconds = _number(self.header[244:252])
        self.signals: list[_Signal] = []
        self.size = 0
        for n in range(count):
            label = _text(fields[16 * n :][:16])
            unit, *ranges = (fields[at * count + 8 * n :][:8] for at in range(96, 136, 8))
            samples = int(_number(fields[216 * count + 8 * n :][:8]))
            self.signals.append(_Signal(label, _text(unit), *_scale(ranges), self.size, samples))
            self.size += samples * self.bits // 8
        stated_start = _number(self.header[184:192])
        if min(one.samples for one in self.signals) < 0 or abs(stated_start - self.start) > 0:
            raise ValueError("the header contradicts itself")
        self.count = (path.stat().st_size - self.start) // self.size

    def read(self, signals: list[_Signal], first: int, last: int) -> Floats:
        """Return `(signals, samples)` from the data records `first` up to `last`."""
        with parsing(self.path, _KIND), self.path.open("rb") as file:
            file.seek(self.start + first * self.size)
            data = np.frombuffer(file.read((last - first) * self.size), np.uint8)
            records, width = data.reshape(last - first, -1), signals[0].samples * self.bits // 8
        stored = [unpack(records[:, s.place :][:, :width].tobytes(), self.bits) for s in signals]
        return np.stack([(row + s.offset) * s.gain for row, s in zip(stored, signals, strict=True)])

    def annotations(self) -> Iterator[bytes]:
        """Yield the bytes that each data record has in the first channel of annotations."""
        notes = next(one for one in self.signals if one.label[1:] == "DF Annotations")
        with self.path.open("rb") as file:
            for record in range(self.count):
                file.seek(self.start + record * self.size + notes.place)
                yield file.read(notes.samples * self.bits // 8)


def open_edf(path: Path) -> Channels:
    with parsing(path, _KIND):
        records = _Records(path)
        warnings = _check_count(records)
        signals, left_out = _usable(path, records.signals)
        per_record = signals[0].samples
        rate_hz = round(per_record / records.seconds, 9)
        after, lengths = _gaps(records, per_record, rate_hz)
        filled = _filled(records, rate_hz)

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        record, skip = divmod(start, per_record)
        values = records.read([signals[row] for row in rows], record, -(-stop // per_record))
        values = values[:, skip : skip + stop - start]
        for out, row in zip(values, rows, strict=True):
            if edges := filled.get(signals[row].label):
                out[np.searchsorted(edges, np.arange(start, stop), "right") % 2 == 1] = np.nan
        return values

    channels = Channels(
        labels=[one.label for one in signals],
        units_mv=[millivolts_per(one.unit) for one in signals],
        samples=min([records.count * per_record, *filled.get("", [])]),
        fetch=fetch,
        rate_hz=rate_hz,
        warnings=warnings + left_out,
    )
    return with_gaps(path, channels, after, lengths)


def _text(field: bytes) -> str:
    """The standard asks for ASCII and blanks. Programs also write UTF-8, Latin-1 and zeros."""
    field = field.split(b"\0")[0].strip()
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _scale(ranges: list[bytes]) -> tuple[float, float]:
    """Return the gain and the offset, which are NaN if a range is empty or is not a number."""
    low, high, stored_low, stored_high = map(_number, ranges)
    gain = (high - low) / ((stored_high - stored_low) or math.nan)
    return (gain, high / gain - stored_high) if 0 < abs(gain) < math.inf else (math.nan, math.nan)


def _check_count(records: _Records) -> list[str]:
    """A recorder that was not stopped properly leaves -1 in the header, or an earlier count."""
    stated = _number(records.header[236:244])
    if records.count < stated:
        raise EcgfuseError(
            f"{records.path} is shorter than its header says: it holds {records.count:,} of "
            f"{stated:,.0f} data records. Copy or export it again."
        )
    check_shape(records.path, 1, records.count)
    if not 0 < stated < records.count:
        return []
    return [f"The header counts {stated:,.0f} data records; all {records.count:,} were read."]


def _usable(path: Path, signals: list[_Signal]) -> tuple[list[_Signal], list[str]]:
    """Return the valid voltage channels at the ECG's rate, and warnings about the other leads."""
    signals = [
        one
        for one in signals
        if one.label[1:] != "DF Annotations"
        and (millivolts_per(one.unit) or not one.unit or is_ecg(one.label))
    ]
    if not signals:
        raise EcgfuseError(f"{path} has no signal in V, mV or uV. Export the ECG in millivolts.")
    sound = [one for one in signals if one.samples and math.isfinite(one.gain)]
    ecg = [signals[row] for row in likely_ecg([one.label for one in signals])]
    fastest = max((one.samples for one in ecg if one in sound), default=0)
    if not fastest:
        raise EcgfuseError(f"{path} gives its ECG an empty range. Export it again.")
    reasons = {
        "an empty range": [one.label for one in ecg if one not in sound],
        "a lower sampling rate": [s.label for s in ecg if s in sound and s.samples < fastest],
    }
    warnings = [
        f"These leads were left out for {why}: {', '.join(lost)}."
        for why, lost in reasons.items()
        if lost
    ]
    return [one for one in sound if one.samples == fastest], warnings


def _filled(records: _Records, rate_hz: float) -> dict[str, list[int]]:
    """Return the samples at which each lead's missing stretches begin and end, in turn.

    Only files that we wrote mark them. The padding of the last data record has the key "".
    """
    edges: dict[str, list[int]] = {}
    if _text(records.header[88:168]).endswith(EQUIPMENT) and records.header[193:197] == b"DF+C":
        for notes in records.annotations():
            for onset, duration, label in _FILLED.findall(notes.decode("latin-1")):
                ends_s = float(onset), float(onset) + float(duration)
                edges.setdefault(label, []).extend(round(end_s * rate_hz) for end_s in ends_s)
    return {label: sorted(found) for label, found in edges.items()}


def _gaps(records: _Records, per_record: int, rate_hz: float) -> tuple[Indices, Floats]:
    """Return how many stored samples come before each gap, and the gap's length in samples."""
    if records.header[193:197] != b"DF+D":
        return np.zeros(0, int), np.zeros(0)
    # The first annotation of a data record says when it begins.
    onsets = np.array([float(_ONSET.findall(notes[:32])[0]) for notes in records.annotations()])
    lengths = np.diff(np.rint((onsets - onsets[0]) * rate_hz)) - per_record
    if (lengths < -1).any():
        raise EcgfuseError(f"{records.path} has data records that overlap. Export it again.")
    gaps = np.flatnonzero(lengths > 1)
    return (gaps + 1) * per_record, lengths[gaps]
