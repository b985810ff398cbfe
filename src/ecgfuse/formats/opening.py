"""Handing a file to the reader that knows it."""

from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Several, as_several
from ecgfuse.formats.discovery import header_of
from ecgfuse.formats.files import check_file
from ecgfuse.formats.limits import MAX_FILE_BYTES
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.readers import SUFFIXES, readers_of
from ecgfuse.formats.wfdb.record import open_wfdb


def recordings_at(path: Path, overrides: Overrides) -> Several:
    """Return the recordings in the file at `path`, of which most formats hold one."""
    if header := header_of(path):
        return as_several(open_wfdb(header))
    check_file(path, MAX_FILE_BYTES)
    for reader in readers_of(path):
        if (found := reader.open(path, overrides)) is not None:
            return as_several(found)
    if path.suffix.lower() == ".dat":
        raise EcgfuseError(f"{path} has no header {path.stem}.hea. Put the WFDB header beside it.")
    raise EcgfuseError(f"{path} is not in a known ECG format. Use one of {', '.join(SUFFIXES)}.")
