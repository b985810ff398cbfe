"""From a file to a recording in millivolts with standard lead names."""

from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.discovery import files_of, find_recordings, header_of
from ecgfuse.formats.files import check_file
from ecgfuse.formats.limits import MAX_FILE_BYTES, check_shape
from ecgfuse.formats.readers import SUFFIXES, openers_of
from ecgfuse.formats.source import Source
from ecgfuse.formats.wfdb.record import open_wfdb
from ecgfuse.recording import Recording

__all__ = ["Source", "files_of", "find_recordings", "open_recording", "read"]


def read(
    path: str | PathLike[str], rate: float | None = None, recording: int | None = None
) -> Recording:
    """Read every lead of the ECG in `path`.

    `rate`, in hertz, is for files that state none. `recording` picks one of several, from 1.
    """
    source = open_recording(path, rate, recording)
    # A file that was cut short fails here, before memory is taken for its stated length.
    source.read(source.leads, source.samples - 1)
    signals = source.read(source.leads)
    return Recording(signals, source.rate_hz, source.leads, source.name, source.warnings)


def open_recording(
    path: str | PathLike[str], rate: float | None = None, recording: int | None = None
) -> Source:
    """Open `path` to read some leads or some samples, leaving the rest on disk where possible."""
    found = _open(Path(path))
    several = [lambda: found] if isinstance(found, Channels) else found
    check_shape(path, 1, len(several))
    numbers = tuple(str(n + 1) for n in range(len(several)))
    if str(recording) not in numbers and (recording is not None or len(several) > 1):
        advice = f"Choose one with {{setting}}, from 1 to {len(several)}."
        cause = f"{path} holds {len(several)} recording{'s' * (len(several) > 1)}."
        raise EcgfuseError(cause, remedy=Remedy("recording", advice, numbers))
    return Source(str(path), several[int(recording or 1) - 1](), rate)


def _open(path: Path) -> Channels | Several:
    if header := header_of(path):
        return open_wfdb(header)
    check_file(path, MAX_FILE_BYTES)
    for opener in openers_of(path):
        if (found := opener(path)) is not None:
            return found
    if path.suffix.lower() == ".dat":
        raise EcgfuseError(f"{path} has no header {path.stem}.hea. Put the WFDB header beside it.")
    raise EcgfuseError(f"{path} is not in a known ECG format. Use one of {', '.join(SUFFIXES)}.")
