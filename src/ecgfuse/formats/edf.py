"""EDF, EDF+, BDF and BDF+, read by sample range.

edfio interprets the header and calibrates the samples. It would load a BDF whole, shorten a cut
file and join the pieces of a discontinuous one, so the data records are located here.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, fetch_around_gaps
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import likely_ecg
from ecgfuse.formats.limits import check_gaps, check_shape
from ecgfuse.formats.units import millivolts_per

_KIND = "an EDF or BDF file"
_BLOCK = 256
_ONSET = re.compile(rb"[-+][\d.]+")


@dataclass(frozen=True)
class _Records:
    """`offsets` are those of each signal within a data record, and of the record's end."""

    path: Path
    header: bytes
    offsets: list[int]
    count: int

    def load(self, first: int, last: int) -> Any:
        """The file as edfio would read it if it held only these data records."""
        with self.path.open("rb") as file:
            file.seek(len(self.header) + first * self.offsets[-1])
            data = self.header + file.read((last - first) * self.offsets[-1])
        read = edfio.read_bdf if self.header[0] == 0xFF else edfio.read_edf
        return read(data, header_encoding="latin-1")

    def onsets_s(self) -> Floats:
        """When each data record of a discontinuous file begins, from its first annotation."""
        labels = [self.header[_BLOCK + 16 * n :][:16] for n in range(len(self.offsets) - 1)]
        offset = self.offsets[[label[1:].strip() for label in labels].index(b"DF Annotations")]
        onsets = np.empty(self.count)
        with self.path.open("rb") as file:
            for record in range(self.count):
                file.seek(len(self.header) + record * self.offsets[-1] + offset)
                onsets[record] = float(_ONSET.findall(file.read(32))[0])
        return onsets


def open_edf(path: Path) -> Channels:
    with parsing(path, _KIND):
        records = _locate_records(path)
        first = records.load(0, 1)
        signals = first.signals
        kept, warnings = _usable_rows(path, signals)
        per_record = signals[kept[0]].samples_per_data_record
        rate_hz = round(signals[kept[0]].sampling_frequency, 9)
        after, lengths = _gaps(records, per_record, rate_hz)
        labels = [signals[row].label for row in kept]
        units_mv = [_unit_mv(signals[row]) for row in kept]

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        record, skip = divmod(start, per_record)
        with parsing(path, _KIND):
            loaded = records.load(record, -(-stop // per_record)).signals
            return np.stack([loaded[kept[row]].data[skip : skip + stop - start] for row in rows])

    if len(after):
        warnings.append(f"The recording has {len(after)} gap(s), read as missing samples.")
    return Channels(
        labels=labels,
        units_mv=units_mv,
        samples=records.count * per_record + int(lengths.sum()),
        fetch=fetch_around_gaps(fetch, after, lengths),
        rate_hz=rate_hz,
        warnings=warnings,
    )


def _locate_records(path: Path) -> _Records:
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        signals = int(header[252:256])
        check_shape(path, signals, 1)
        header += file.read(_BLOCK * signals)
    at = _BLOCK + 216 * signals
    samples = [int(header[at + 8 * n :][:8]) for n in range(signals)]
    if min(samples) < 1 or int(header[184:192]) != len(header):
        raise ValueError("the header contradicts itself")
    offsets = np.cumsum([0, *samples]) * (3 if header[0] == 0xFF else 2)
    stored = (path.stat().st_size - len(header)) // int(offsets[-1])
    # A recorder that was not stopped properly leaves -1.
    stated = int(header[236:244])
    if stored < stated:
        raise EcgfuseError(
            f"{path} is shorter than its header says: it holds {stored:,} of {stated:,} data "
            "records. Copy or export it again."
        )
    count = stated if stated > 0 else stored
    check_shape(path, signals, count)
    return _Records(path, header, offsets.tolist(), count)


def _unit_mv(signal: Any) -> float | None:
    # The second spelling is UTF-8's micro sign, read as Latin-1.
    return millivolts_per(signal.physical_dimension.replace("Âµ", "u"))


def _usable_rows(path: Path, signals: Any) -> tuple[list[int], list[str]]:
    """The voltages that share the ECG's rate, and warnings."""
    rows = [n for n, one in enumerate(signals) if _unit_mv(one) or not one.physical_dimension]
    if not rows:
        raise EcgfuseError(f"{path} has no signal in V, mV or uV. Export the ECG in millivolts.")
    ecg = [rows[n] for n in likely_ecg([signals[row].label for row in rows])]
    rate_hz = max(signals[row].sampling_frequency for row in ecg)
    warnings = []
    if slower := [signals[row].label for row in ecg if signals[row].sampling_frequency < rate_hz]:
        warnings.append(f"Left out for their lower sampling rate: {', '.join(slower)}.")
    for signal in (signals[row] for row in rows if signals[row].sampling_frequency == rate_hz):
        # Given such ranges, edfio would hand back the stored integers as if they were calibrated.
        ranges = signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min
        if not all(size and math.isfinite(size) for size in ranges):
            raise EcgfuseError(f"{path} gives a signal an empty range. Export it again.")
    return [row for row in rows if signals[row].sampling_frequency == rate_hz], warnings


def _gaps(records: _Records, per_record: int, rate_hz: float) -> tuple[Indices, Indices]:
    """How many stored samples come before each gap, and its length in samples."""
    if records.header[193:197] != b"DF+D":
        return np.zeros(0, int), np.zeros(0, int)
    onsets = records.onsets_s()
    lengths = np.diff(np.rint((onsets - onsets[0]) * rate_hz)) - per_record
    if (lengths < -1).any():
        raise EcgfuseError(f"{records.path} has data records that overlap. Export it again.")
    gaps = np.flatnonzero(lengths > 1)
    check_gaps(records.path, records.count * per_record, lengths[gaps].sum())
    return (gaps + 1) * per_record, lengths[gaps].astype(int)
