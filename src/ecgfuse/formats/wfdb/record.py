"""WFDB records, read by sample range."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.files import check_file, spelt_on_disk
from ecgfuse.formats.limits import MAX_FILE_BYTES, check_gaps, check_shape
from ecgfuse.formats.units import millivolts_per
from ecgfuse.formats.wfdb.header import Header, Signal, read_header
from ecgfuse.formats.wfdb.samples import BITS, frames_stored, read_frames


def open_wfdb(path: Path) -> Channels:
    header = read_header(path)
    return _open_segments(path, header) if header.segments else _open_signals(path, header)


class _SignalFile:
    """One file of interleaved signals. It may be shorter than the header says."""

    def __init__(self, header_path: Path, header: Header, name: str) -> None:
        self.header_path, self.path = header_path, header_path.with_name(name)
        self.rows = [row for row, signal in enumerate(header.signals) if signal.file == name]
        self.signals = [header.signals[row] for row in self.rows]
        if (
            len({signal.format for signal in self.signals}) > 1
            or self.signals[0].format not in BITS
        ):
            raise EcgfuseError(
                f"{header_path} gives {name} an unknown or mixed storage format. "
                "Correct the header, or convert the record to format 16."
            )
        check_file(self.path, MAX_FILE_BYTES)
        stored = frames_stored(self.path, self.signals)
        self.stored = (header.frames or 0) if stored is None else stored
        self.frames = header.frames or self.stored

    def read(self, start: int, stop: int) -> Indices:
        """Return `(frames, slots)` of stored values, cut at the end of the record."""
        stop = min(stop, self.frames)
        if stop > self.stored:
            raise EcgfuseError(
                f"{self.path} is shorter than its header says: it holds {self.stored:,} of "
                f"{self.frames:,} samples. Copy or download it again."
            )
        return read_frames(self.header_path, self.path, self.signals, min(start, stop), stop)

    def slots(self, row: int) -> slice:
        """Return the columns of a frame that hold the header's signal number `row`."""
        position = self.rows.index(row)
        first = sum(signal.per_frame for signal in self.signals[:position])
        return slice(first, first + self.signals[position].per_frame)


def _open_signals(path: Path, header: Header) -> Channels:
    signals = header.signals
    check_shape(path, len(signals), header.frames or 1)
    kept, warnings = _usable_rows(path, signals)
    names = dict.fromkeys(signals[row].file for row in kept)
    files = {name: _SignalFile(path, header, name) for name in names}
    if header.mended:
        _confirm_mending(path, signals[0], files.get(signals[0].file))
        warnings.append(
            "The header's first two lines run together; a checksum confirms the repair."
        )
    # Some recorders fill up their last block, so a little more is no sign of a stale header.
    warnings += [
        f"{name} holds {file.stored:,} samples; only the header's {file.frames:,} were read."
        for name, file in files.items()
        if file.stored - file.frames >= (header.rate_hz or 1)
    ]
    per_frame = signals[kept[0]].per_frame

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        first, last = start // per_frame, -(-stop // per_frame)
        values = np.full((len(rows), (last - first) * per_frame), np.nan)
        blocks: dict[tuple[str, int], Indices] = {}
        for out, row in zip(values, (kept[row] for row in rows), strict=True):
            signal = signals[row]
            file, key = files[signal.file], (signal.file, signal.skew)
            if key not in blocks:
                blocks[key] = file.read(first + signal.skew, last + signal.skew)
            stored = blocks[key][:, file.slots(row)].ravel()
            physical = (stored - float(signal.baseline)) / signal.gain
            physical[stored == -(2 ** (BITS[signal.format] - 1))] = np.nan
            out[: len(physical)] = physical
        return values[:, start - first * per_frame : stop - first * per_frame]

    return Channels(
        labels=[signals[row].label for row in kept],
        units_mv=[millivolts_per(signals[row].unit) for row in kept],
        samples=min(file.frames for file in files.values()) * per_frame,
        fetch=fetch,
        rate_hz=None if header.rate_hz is None else header.rate_hz * per_frame,
        calibrated=True,
        warnings=warnings,
    )


def _usable_rows(path: Path, signals: tuple[Signal, ...]) -> tuple[list[int], list[str]]:
    """Return the fastest of the voltage signals whose files are present, and warnings."""
    rows = [row for row, signal in enumerate(signals) if millivolts_per(signal.unit)]
    if not rows:
        raise EcgfuseError(f"{path} has no signal in V, mV or uV. Correct the header's units.")
    names = dict.fromkeys(signals[row].file for row in rows)
    # Unlike Path.exists, this does not raise on a name that is too long.
    missing = [name for name in names if not os.path.exists(path.with_name(name))]  # noqa: PTH110
    if len(missing) == len(names):
        raise EcgfuseError(
            f"{path} needs {missing[0]}, which is missing. Put it beside the header."
        )
    warnings = []
    for name in missing:
        lost = ", ".join(signal.label or "?" for signal in signals if signal.file == name)
        warnings.append(f"{name} is missing, and with it the leads {lost}.")
    rows = [row for row in rows if signals[row].file not in missing]
    fastest = max(signals[row].per_frame for row in rows)
    if slower := [signals[row].label for row in rows if signals[row].per_frame < fastest]:
        warnings.append(
            f"These leads were left out for a lower sampling rate: {', '.join(slower)}."
        )
    return [row for row in rows if signals[row].per_frame == fastest], warnings


def _confirm_mending(path: Path, first: Signal, file: _SignalFile | None) -> None:
    if file and first.checksum is not None and file.frames < 2**20:
        total = int(file.read(0, file.frames)[:, file.slots(0)].sum())
        if (total - first.checksum) % 2**16 == 0:
            return
    raise EcgfuseError(
        f"{path} has its first two lines run together, and no checksum confirms a repair. "
        "Correct the header, or leave the record out."
    )


def _open_segments(path: Path, header: Header) -> Channels:
    """Join the parts of a multi-segment record. Gaps, and leads that a part lacks, are NaN."""
    parts: list[tuple[int, Channels]] = []
    frames = 0
    for name, length in header.segments:
        if name != "~" and length:
            part_path = spelt_on_disk(path.with_name(f"{name}.hea"))
            part = read_header(part_path)
            if part.frames not in (None, length):
                raise EcgfuseError(
                    f"{path} gives segment {name} {length:,} samples, but its own header says "
                    f"{part.frames:,}. Copy or download the record again."
                )
            if not part.signals or any(millivolts_per(signal.unit) for signal in part.signals):
                channels = _open_signals(part_path, replace(part, frames=length))
                parts.append((frames, channels))
                if part.rate_hz != header.rate_hz or channels.rate_hz != parts[0][1].rate_hz:
                    raise EcgfuseError(
                        f"{path} joins segments of different rates. Name one segment instead."
                    )
        frames += length
    labels = list(dict.fromkeys(label for _, part in parts for label in part.labels))
    check_shape(path, len(labels), frames)
    check_gaps(path, sum(part.samples for _, part in parts), frames)
    rate_hz = parts[0][1].rate_hz
    per_frame = round(rate_hz / header.rate_hz) if rate_hz and header.rate_hz else 1

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        values = np.full((len(rows), stop - start), np.nan)
        for frame, part in parts:
            origin = frame * per_frame
            first, last = max(start, origin), min(stop, origin + part.samples)
            for out, row in zip(values, rows, strict=True):
                if first < last and labels[row] in part.labels:
                    at = part.labels.index(labels[row])
                    stored = part.fetch([at], first - origin, last - origin)[0]
                    out[first - start : last - start] = stored * part.units_mv[at]
        return values

    return Channels(
        labels=labels,
        units_mv=[1.0] * len(labels),
        samples=frames * per_frame,
        fetch=fetch,
        rate_hz=rate_hz,
        calibrated=True,
        warnings=[warning for _, part in parts for warning in part.warnings],
    )
