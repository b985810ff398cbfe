"""WFDB headers, after PhysioNet's header(5).

The `wfdb` package parses a header again for every range that is read, slowly, and takes a
malformed field for an absent one. So headers are parsed here, once and strictly.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.files import check_file, is_file, spelt_on_disk
from ecgfuse.formats.leads import is_standard
from ecgfuse.formats.limits import MAX_HEADER_BYTES
from ecgfuse.formats.text import decode

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/\S*)?(?:\s+(?P<samples>\d{{1,18}})(?:\s.*)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<per_frame>\d{1,4}))?(?::(?P<skew>\d{1,9}))?"
    r"(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,12}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,12})(?:\s+(?P<first>-?\d{1,12})"
    r"(?:\s+(?P<checksum>-?\d{1,12})(?:\s+\d+)?)?)?)?)?(?:\s+(?P<label>.*))?)?"
)
_SEGMENT = re.compile(r"(\S+)\s+(\d{1,18})")
_RUN_TOGETHER = re.compile(r"(\S+\s+\d+\s+\d+)\s+\d+/\S+(\s.*)")

_UNCALIBRATED_GAIN = 200.0


@dataclass(frozen=True)
class Signal:
    """A sample is `(stored - baseline) / gain` of `unit`."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    checksum: int | None
    label: str


@dataclass(frozen=True)
class Header:
    """A record has `signals` or `segments` (name, frames).

    `mended` says that the first signal's storage was copied from the second's, and that its
    checksum has yet to confirm this.
    """

    rate_hz: float | None
    frames: int | None
    signals: tuple[Signal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    mended: bool = False


def read_header(path: Path) -> Header:
    check_file(path, MAX_HEADER_BYTES)
    text = decode(path.read_bytes(), str(path))
    lines = [(n, line.strip()) for n, line in enumerate(text.splitlines(), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    if not lines:
        raise EcgfuseError(f"{path} holds only comments. Copy or download it again.")
    if len(lines) > 1 and (joined := _RUN_TOGETHER.fullmatch(lines[0][1])):
        # Chapman's JS01052 and JS23074 lost the text from the length to the first signal's gain.
        storage = " ".join(lines[1][1].split()[:3])
        restored = [(1, joined[1]), (1, storage + joined[2]), *lines[1:]]
        return replace(_parse(path, restored), mended=True)
    return _parse(path, lines)


def _parse(path: Path, lines: list[tuple[int, str]]) -> Header:
    record = _match(path, _RECORD, *lines[0])
    rate_hz = float(record["rate"]) if record["rate"] else None
    frames = int(record["samples"] or 0) or None
    if record["segments"]:
        matches = [_match(path, _SEGMENT, *line) for line in lines[1:]]
        segments = tuple((_local(path, match[1]), int(match[2])) for match in matches)
        listed = len(segments), sum(length for _, length in segments)
        if listed != (int(record["segments"]), frames or listed[1]):
            raise EcgfuseError(
                f"{path} lists {listed[0]} segments of {listed[1]:,} samples in all, which is not "
                "what its first line announces. Copy or download it again."
            )
        return Header(rate_hz, frames, segments=segments)
    if int(record["signals"]) != len(lines) - 1:
        raise EcgfuseError(
            f"{path} announces {record['signals']} signals but describes {len(lines) - 1}. "
            "Copy or download it again."
        )
    return Header(
        rate_hz, frames, tuple(_signal(path, _match(path, _SIGNAL, *line)) for line in lines[1:])
    )


def _match(path: Path, pattern: re.Pattern[str], number: int, line: str) -> re.Match[str]:
    if match := pattern.fullmatch(line):
        return match
    raise EcgfuseError(
        f"{path} is not a valid WFDB header at line {number}. Correct it, or download it again."
    )


def _signal(path: Path, field: re.Match[str]) -> Signal:
    return Signal(
        file=_stored_name(path, _local(path, field["file"]), bool(field["offset"])),
        format=int(field["format"]),
        per_frame=int(field["per_frame"] or 1) or 1,
        skew=int(field["skew"] or 0),
        offset=int(field["offset"] or 0),
        gain=float(field["gain"] or 0) or _UNCALIBRATED_GAIN,
        baseline=int(field["baseline"] or field["zero"] or 0),
        unit=field["unit"] or "mV",
        checksum=int(field["checksum"]) if field["checksum"] else None,
        label=_without_comment(field["label"] or ""),
    )


def _stored_name(path: Path, file: str, has_offset: bool) -> str:
    """Some headers leave out the suffix. The samples of a MATLAB file begin at an offset."""
    names = [file, f"{file}.mat", f"{file}.dat"] if has_offset else [file, f"{file}.dat"]
    found = (spelt_on_disk(path.with_name(name)) for name in names)
    return next((one.name for one in found if is_file(one)), file)


def _without_comment(label: str) -> str:
    """After a lost line break, the last label runs on into a comment that may name the patient."""
    return label if is_standard(label) else re.split(r"#\D|:", label)[0]


def _local(path: Path, file: str) -> str:
    if file in (".", "..") or re.search(r"[/\\:\0]", file):
        raise EcgfuseError(
            f"{path} names a file outside its own folder. "
            "Put the record's files beside the header and name them without a path."
        )
    return file
