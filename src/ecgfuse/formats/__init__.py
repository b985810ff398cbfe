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
    """Each reader is imported on first use, since its library takes long to load."""
    if header := header_of(path):
        return open_wfdb(header)
    check_file(path, MAX_FILE_BYTES)
    match FORMATS.get(path.suffix.lower()) or ("dicom" if is_dicom(path) else None):
        case "table":
            from ecgfuse.formats.table import open_table

            return open_table(path)
        case "edf":
            from ecgfuse.formats.edf import open_edf

            return open_edf(path)
        case "dicom":
            from ecgfuse.formats.dicom import open_dicom

            return open_dicom(path)
        case "xml":
            from ecgfuse.formats.xml_ecg import open_xml

            return open_xml(path)
        case "matlab":
            from ecgfuse.formats.matlab import open_matlab

            return open_matlab(path)
        case "numpy":
            from ecgfuse.formats.npy import open_numpy

            return open_numpy(path)
        case "hdf5":
            from ecgfuse.formats.hdf5 import open_hdf5

            return open_hdf5(path)
    if path.suffix.lower() == ".dat":
        raise EcgfuseError(
            f"{path} has no header {path.stem}.hea. Put the WFDB header beside it or, if it is "
            "a table of numbers, rename it to .txt."
        )
    raise EcgfuseError(f"{path} is not in a known ECG format. Use one of {', '.join(FORMATS)}.")
