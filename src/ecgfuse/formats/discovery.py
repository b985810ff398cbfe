"""Which files are recordings, and which files belong together."""

import os
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.readers import SUFFIXES, by_content
from ecgfuse.formats.wfdb.header import read_header

_SIDE_STEMS = {"readme", "license", "licence", "sha256sums", "md5sums", "records", "annotators"}
_LAST_RESORT = (".pdf", ".wav")
_MOSTLY_OTHER = (".json", ".ndjson")
_HIDDEN = (".", "~$", "__MACOSX")


def header_of(path: Path) -> Path | None:
    """The WFDB header that `path` stands for, as a file of the record or as its name."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return path
    if not _is_file(path):
        header = Path(f"{path}.hea")
        if _is_file(header):
            return header
    if not path.name or (suffix in SUFFIXES and suffix != ".mat"):
        return None
    header = path.with_suffix(".hea")
    if not _is_file(header):
        return None
    return header if suffix == ".dat" or path in _members(header) else None


def files_of(path: Path) -> list[Path]:
    """The files that the recording at `path` consists of. Those that are missing are left out."""
    header = header_of(path)
    files = [header, *_members(header)] if header else [path]
    if not header and path.suffix.lower() == ".mat":
        files.append(path.with_suffix(".info"))
    return [file for file in dict.fromkeys(files) if _is_file(file)]


def find_recordings(folder: Path) -> list[Path]:
    """Every recording under `folder`, sorted. A WFDB record is listed once, by its header."""
    found = []
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        visited.add(Path(parent).resolve())
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(_HIDDEN) and Path(parent, name).resolve() not in visited
        )
        paths = [Path(parent, name) for name in names if not name.startswith(_HIDDEN)]
        headers = [path for path in paths if path.suffix.lower() == ".hea"]
        members = {member for header in headers for member in _members(header)}
        members |= {header.with_suffix(".mat") for header in headers}
        found += [path for path in paths if path not in members and _is_recording(path)]
    # Beside other recordings, these are more likely a paper, a consent form or heart sounds.
    return sorted([path for path in found if path.suffix.lower() not in _LAST_RESORT] or found)


def _is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.name == "DICOMDIR" or (suffix in ("", ".txt") and path.stem.lower() in _SIDE_STEMS):
        return False
    if suffix in SUFFIXES and suffix not in _MOSTLY_OTHER:
        return True
    return any(not reader.vague for reader in by_content(path))


def _members(path: Path, nested: bool = False) -> list[Path]:
    """The files that a header names. For a damaged header, those that it would usually name."""
    try:
        header = read_header(path)
    except EcgfuseError:
        return [path.with_suffix(".dat"), path.with_suffix(".mat")]
    files = [path.with_name(name) for name in dict.fromkeys(s.file for s in header.signals)]
    for name, _ in () if nested else header.segments:
        part = path.with_name(f"{name}.hea")
        if part != path:
            files += [part, *_members(part, nested=True)]
    return files


def _is_file(path: Path) -> bool:
    # Unlike Path.is_file, this does not raise on a name that is too long or not permitted.
    return os.path.isfile(path)  # noqa: PTH113
