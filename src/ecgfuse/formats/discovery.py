"""Which files are recordings, and which files belong together."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.files import is_file, spelt_on_disk
from ecgfuse.formats.readers import SUFFIXES, by_content
from ecgfuse.formats.sidecars import bids_sidecars
from ecgfuse.formats.wfdb.header import read_header

HIDDEN = (".", "~$", "__MACOSX")
"""Names that begin like this belong to the operating system or to an office program."""

_PICTURES = (".png", ".jpg", ".jpeg")
# Beside other recordings, these are more likely a consent form, heart sounds, a plot or a backup.
_LAST_RESORT = (".pdf", ".wav", ".zip", *_PICTURES)
_MOSTLY_OTHER = (".json", ".ndjson")
# What PhysioNet, DICOM media, BIDS and file managers put beside recordings.
_SIDE_FILE = re.compile(
    r"(readme|licen[cs]e|sha256sums|md5sums|records|annotators|changes)(\.txt|\.md)?|dicomdir"
    r"|participants\.tsv|sub-.*_(events|channels|electrodes|scans|sessions|stim)\.tsv(\.gz)?"
    r"|thumbs\.db|desktop\.ini",
    re.I,
)


@dataclass(frozen=True)
class Found:
    """What a search of `folder` found.

    `errors` has the subfolders and the files that could not be looked into. `skipped` has the
    files that are neither a recording nor a part of one.
    """

    folder: Path
    recordings: list[Path]
    errors: dict[Path, EcgfuseError]
    skipped: list[Path]

    @property
    def note(self) -> str | None:
        """One line that counts the skipped files by their suffix, or None if there are none."""
        if not self.skipped:
            return None
        counts = Counter(path.suffix.lower() or "without a suffix" for path in self.skipped)
        kinds = [f"{count} {suffix}" for suffix, count in counts.most_common(6)]
        if len(counts) > len(kinds):
            kinds.append("others")
        files = "1 file" if len(self.skipped) == 1 else f"{len(self.skipped):,} files"
        return (
            f"Skipped {files} in {self.folder} ({', '.join(kinds)}). "
            "To read such a file as an ECG, name the file itself."
        )


def search_folder(folder: Path) -> Found:
    """Search `folder` and its subfolders. A WFDB record is listed once, by its header.

    PDFs, pictures, WAV files and zip archives count only if there is no other recording.
    """
    files, errors = list_files(folder)
    likely = [path for path in files if is_recording(path)]
    first = [path for path in likely if path.suffix.lower() not in _LAST_RESORT]
    recordings = first or likely
    skipped = []
    for path in sorted(set(files) - set(recordings)):
        if os.access(path, os.R_OK):
            skipped.append(path)
        else:
            errors[path] = EcgfuseError(f"{path} cannot be opened. Check its permissions.")
    return Found(folder, recordings, errors, skipped)


def find_recordings(folder: Path) -> list[Path]:
    """Return the recordings that `search_folder` finds, without pictures and zip archives."""
    found = search_folder(folder).recordings
    return [path for path in found if path.suffix.lower() not in (".zip", *_PICTURES)]


def list_files(folder: Path) -> tuple[list[Path], dict[Path, EcgfuseError]]:
    """Return the files that are no part of another, sorted, and the folders that are closed."""
    files: list[Path] = []
    errors: dict[Path, EcgfuseError] = {}
    visited = set()

    def note_error(error: OSError) -> None:
        errors[Path(error.filename)] = EcgfuseError(
            f"{error.filename} cannot be searched: {error.strerror}. "
            "Check the path and its permissions."
        )

    for parent, folders, names in os.walk(folder, onerror=note_error, followlinks=True):
        visited.add(Path(parent).resolve())
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(HIDDEN) and Path(parent, name).resolve() not in visited
        )
        names = [n for n in names if not n.startswith(HIDDEN) and not _SIDE_FILE.fullmatch(n)]
        files += _without_parts([Path(parent, name) for name in names])
    return sorted(files), errors


def is_recording(path: Path) -> bool:
    """Return whether the name or the first bytes of a file promise an ECG."""
    suffix = path.suffix.lower()
    if suffix == ".gz":
        # What is packed shows only in the name, and a copy that was unpacked is read instead.
        unpacked = path.with_suffix("")
        return unpacked.suffix.lower() in SUFFIXES and not is_file(unpacked)
    if suffix in SUFFIXES and suffix not in _MOSTLY_OTHER:
        return True
    return any(not reader.vague for reader in by_content(path))


def header_of(path: Path) -> Path | None:
    """Return the WFDB header of the record that `path` names or is a file of, if there is one."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return path
    if not is_file(path) and is_file(header := spelt_on_disk(Path(f"{path}.hea"))):
        return header
    if not path.name or (suffix in SUFFIXES and suffix != ".mat"):
        return None
    header = spelt_on_disk(path.with_suffix(".hea"))
    if not is_file(header):
        return None
    return header if suffix == ".dat" or path in _members(header) else None


def files_of(path: Path) -> list[Path]:
    """Return the files that the recording at `path` consists of, without any that are missing."""
    header = header_of(path)
    files = [header, *_members(header)] if header else [path, *_sidecars(path)]
    return [file for file in dict.fromkeys(files) if is_file(file)]


def _sidecars(path: Path) -> list[Path]:
    return [path.with_suffix(".info")] if path.suffix.lower() == ".mat" else bids_sidecars(path)


def _without_parts(paths: list[Path]) -> list[Path]:
    """Drop a WFDB record's signal files, segments and annotations, and other formats' sidecars."""
    headers = [path for path in paths if path.suffix.lower() == ".hea"]
    parts = {member for header in headers for member in _members(header)}
    parts |= {header.with_suffix(".mat") for header in headers}
    parts |= {sidecar for path in paths for sidecar in _sidecars(path)}
    records = {header.stem for header in headers}
    return [
        path
        for path in paths
        if path not in parts and (path.stem not in records or is_recording(path))
    ]


def _members(path: Path, nested: bool = False) -> list[Path]:
    """Return the files that a header names or, if it is damaged, those that it usually would."""
    try:
        header = read_header(path)
    except EcgfuseError:
        return [path.with_suffix(".dat"), path.with_suffix(".mat")]
    files = [path.with_name(name) for name in dict.fromkeys(s.file for s in header.signals)]
    for name, _ in () if nested else header.segments:
        part = spelt_on_disk(path.with_name(f"{name}.hea"))
        if part != path:
            files += [part, *_members(part, nested=True)]
    return files
