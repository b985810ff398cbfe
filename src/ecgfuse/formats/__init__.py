"""From a file to a recording in millivolts with standard lead names."""

from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.discovery import FORMATS, files_of, find_recordings, header_of, is_dicom
from ecgfuse.formats.files import check_file
from ecgfuse.formats.limits import MAX_FILE_BYTES
from ecgfuse.formats.source import Source
from ecgfuse.formats.wfdb_record import open_wfdb
from ecgfuse.recording import Recording

__all__ = ["Source", "files_of", "find_recordings", "open_recording", "read"]


def read(path: str | PathLike[str], rate: float | None = None) -> Recording:
    """Read every lead of the ECG in `path`. `rate`, in hertz, is for files that state none."""
    source = open_recording(path, rate)
    # A file that was cut short fails here, before memory is taken for its stated length.
    source.read(source.leads, source.samples - 1)
    signals = source.read(source.leads)
    return Recording(signals, source.rate_hz, source.leads, source.name, source.warnings)


def open_recording(path: str | PathLike[str], rate: float | None = None) -> Source:
    """Open `path` to read some leads or some samples, leaving the rest on disk where possible."""
    return Source(str(path), _open_channels(Path(path)), rate)


def _open_channels(path: Path) -> Channels:
    if header := header_of(path):
        return open_wfdb(header)
    check_file(path, MAX_FILE_BYTES)
    raise EcgfuseError(f"{path} is not a WFDB record. Use one of: {', '.join(FORMATS)}.")
