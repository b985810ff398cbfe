"""Zip and gzip around any other format, such as the export of Apple's Health app."""

import gzip
import io
import re
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.discovery import HIDDEN, is_recording, list_files
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import is_ecg, is_unnamed
from ecgfuse.formats.limits import check_size, unpacking_limit
from ecgfuse.formats.opening import recordings_at
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.readers import GZIP, readers_of
from ecgfuse.formats.scratch import Scratch
from ecgfuse.recording import MIN_RATE_HZ

_MAX_FILES = 2000
_MAX_DEPTH = 3
_UNPACK = "Unpack it, and name the file or the folder that holds the ECG."


def open_archive(path: Path, overrides: Overrides) -> Several:
    """Return the recordings of every file in the archive, in the order of the files' names."""
    unpacked = Unpacked(path)
    files = list_files(unpacked.folder)[0]
    files = [file for file in files if is_recording(file)] or files
    if not files:
        raise EcgfuseError(f"{path} holds no ECG file. Export it again with the ECG.")

    def recordings(file: Path) -> Several:
        return unpacked.recordings(file, partial(recordings_at, overrides=overrides))

    if len(files) == 1:
        return recordings(files[0])
    # Each file is read once to count its ECGs and again if it is chosen, which bounds the memory.
    found: list[tuple[Path, int]] = []
    errors = []
    for file in files:
        try:
            found += [(file, n) for n, parse in enumerate(recordings(file)) if _is_ecg(parse())]
        except EcgfuseError as error:
            errors.append(error)
    if not found:
        first = f" {errors[0]}" if errors else f" {_UNPACK}"
        raise EcgfuseError(f"{path} holds {len(files)} files, but no readable ECG.{first}")
    left_out = len(files) - len({file for file, _ in found})

    def chosen(file: Path, index: int) -> Channels:
        channels = recordings(file)[index]()
        warning = f"The recording is {unpacked.name_of(file)}."
        if left_out:
            warning += f" {left_out} other file(s) there could not be read as an ECG."
        return replace(channels, warnings=[warning, *channels.warnings])

    return [partial(chosen, *place) for place in found]


def _is_ecg(channels: Channels) -> bool:
    """Tell an ECG from the tables of labels, weights or steps that are exported with it."""
    if channels.rate_hz is not None:
        return channels.rate_hz >= MIN_RATE_HZ
    named = any(not label or is_ecg(label) or is_unnamed(label) for label in channels.labels)
    return named and channels.samples >= MIN_RATE_HZ


class Unpacked(Scratch):
    """The files of an archive. Archives within it are unpacked too, under the same limits."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._files = self._bytes = 0
        self._max_bytes = unpacking_limit(path)
        with parsing(path, "a zip or gzip archive"):
            self._unpack(path, self.folder, 1)

    def _unpack(self, path: Path, folder: Path, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise EcgfuseError(f"{self.origin} nests over {_MAX_DEPTH} archives. {_UNPACK}")
        with path.open("rb") as file:
            is_gzip = re.match(GZIP, file.read(3))
        if is_gzip:
            name = path.stem if path.suffix.lower() == ".gz" else path.name
            with gzip.open(path) as stream:
                files = [self._save(stream, folder / _safe(name.lstrip(".")))]
        else:
            with zipfile.ZipFile(path) as archive:
                files = []
                for member in self._members(archive):
                    with archive.open(member) as stream:
                        parts = map(_safe, _parts(member))
                        files.append(self._save(stream, folder.joinpath(*parts)))
        for inner in filter(_is_archive, files):
            # What a gzip file holds takes its place, so that it stays beside its sidecar.
            packed = self._save(io.BytesIO(), self.folder / ".packed" / inner.name)
            inner.replace(packed)
            is_zip = inner.suffix.lower() == ".zip"
            self._unpack(packed, inner if is_zip else inner.parent, depth + 1)

    def _members(self, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir()
            and _parts(member)
            and not any(part.startswith(HIDDEN) for part in _parts(member))
        ]
        # Apple's export also holds gigabytes of other measurements, which stay packed.
        members = [one for one in members if "electrocardiograms" in _parts(one)[:-1]] or members
        self._count(sum(member.file_size for member in members), len(members), keep=False)
        if any(member.flag_bits & 1 for member in members):
            raise EcgfuseError(f"{self.origin} is protected by a password. {_UNPACK}")
        # Python unpacks the other methods without a bound on the memory.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise EcgfuseError(f"{self.origin} is packed by a method other than Deflate. {_UNPACK}")
        return members

    def _save(self, stream: IO[bytes] | gzip.GzipFile, target: Path) -> Path:
        self._count(0, 1)
        while target.exists():
            target = target.with_name(f"_{target.name}")
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            while piece := stream.read(2**20):
                self._count(len(piece), 0)
                file.write(piece)
        return target

    def _count(self, size: int, files: int, keep: bool = True) -> None:
        check_size(self.origin, self._bytes + size, self._max_bytes, "unpacks to at least", _UNPACK)
        if self._files + files > _MAX_FILES:
            raise EcgfuseError(f"{self.origin} holds over {_MAX_FILES:,} files. {_UNPACK}")
        if keep:
            self._bytes, self._files = self._bytes + size, self._files + files


def _is_archive(path: Path) -> bool:
    """Return whether `open_archive` would get the file.

    Workbooks and .npz files are zips of their own.
    """
    functions = [reader.function for reader in readers_of(path)]
    return next((f for f in functions if "bids" not in f), "").endswith("open_archive")


def _parts(member: zipfile.ZipInfo) -> list[str]:
    """Split a member's name, without the parts that could lead out of the folder."""
    return [part for part in re.split(r"[/\\]", member.filename) if part.strip(". ")]


def _safe(name: str) -> str:
    """Return a name that any file system takes, and that names no drive or device on Windows."""
    name = re.sub(r'[\0-\x1f<>:"|?*]', "_", name)[-80:] or "_"
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)\b", name) else name
