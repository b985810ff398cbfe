"""Where dropped files are kept while the server runs."""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import AsyncIterable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from filelock import FileLock
from pydantic import Field

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.discovery import files_of, is_recording, list_files
from ecgfuse.formats.picture import SUFFIXES as PICTURES
from ecgfuse.options import Options

LIMIT_BYTES = 2 * 2**30
"""For the files of one drop. A day of twelve 16-bit leads at 1,000 Hz fits."""

_PREFIX = "ecgfuse-serve-"
_LOCK = "running.lock"
_SILENCE_S = 60
# A signal file that has lost its header gets an error, and so does a picture of something else.
_ALWAYS_TRIED = (".dat", *PICTURES)


class TooLargeError(EcgfuseError):
    pass


@contextmanager
def upload_folder() -> Iterator[Path]:
    """A private folder that is deleted at the end. Those of killed servers are deleted first."""
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
        # The lock is held if that server still runs, and out of reach if it is another user's.
        with suppress(OSError):
            if not lock.parent.is_symlink():
                with FileLock(lock, timeout=0):
                    pass
                shutil.rmtree(lock.parent)
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as folder,
        FileLock(Path(folder, _LOCK)),
    ):
        yield Path(folder)


def size_in_words(size_bytes: int) -> str:
    return f"{size_bytes / 2**30:g} GB" if size_bytes >= 2**30 else f"{size_bytes / 2**20:.3g} MB"


class Announced(Options):
    """A file that the page is about to send. Its `path` starts at the folder that was dropped."""

    path: str
    size_bytes: int = Field(ge=0)


@dataclass(frozen=True)
class Contents:
    """What a drop turned out to hold, by path.

    `lost` says why each of its files did not arrive. `left_out` are a folder's other files.
    """

    recordings: list[str]
    lost: dict[str, str]
    left_out: list[str]


class Drop:
    """Files that were dropped together, in a folder of their own and under their own paths."""

    def __init__(self, root: Path, files: Sequence[Announced], limit_bytes: int) -> None:
        if sum(file.size_bytes for file in files) > limit_bytes:
            raise TooLargeError(
                f"These files take more than the limit of {size_in_words(limit_bytes)}. Add fewer "
                "at a time, or use `ecgfuse interpret`."
            )
        for file in files:
            if not all(map(_is_plain, file.path.split("/"))):
                raise EcgfuseError(f"{file.path!r} cannot be a file's name here. Rename the file.")
        self.folder = Path(tempfile.mkdtemp(dir=root))
        self._files = files
        self._lost = dict.fromkeys(range(len(files)), "did not arrive. Add it again.")
        self._heard_at = time.monotonic()

    @property
    def abandoned(self) -> bool:
        """Whether the page has stopped sending, for example because it was closed."""
        return time.monotonic() - self._heard_at > _SILENCE_S

    def has(self, path: str) -> bool:
        """Whether a file with that path was announced."""
        return any(file.path == path for file in self._files)

    async def receive(self, number: int, content: AsyncIterable[bytes]) -> None:
        """Keep the file with that number, whole or not at all. It may be sent more than once."""
        if number not in self._lost:
            return
        announced = self._files[number]
        target, draft = self.folder / announced.path, self.folder / f".{secrets.token_hex(8)}"
        try:
            with draft.open("wb") as file:
                async for piece in content:
                    self._heard_at = time.monotonic()
                    if file.tell() + len(piece) > announced.size_bytes:
                        raise TooLargeError(f"{announced.path} has grown. Add it again.")
                    file.write(piece)
            if number not in self._lost:
                return
            if target.exists():
                self._lost[number] = "has the name of another file. Add it on its own."
                return
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(target)
            del self._lost[number]
        except OSError as error:
            self._lost[number] = (
                f"could not be kept: {error.strerror}. Check its name, and the free space in the "
                "temporary folder."
            )
        finally:
            delete([draft])

    def complete(self, path: str, files: Sequence[Path]) -> bool:
        """Copy an earlier recording's `files` here if they belong with files of this drop.

        That is so for a WFDB header and its signal file that were dropped one after the other.
        `path` is the earlier recording's.
        """
        place = self.folder / path
        kin = self._by_stem.get(place.with_suffix(""), [])
        copies = [place.with_name(file.name) for file in files]
        if not kin or any(copy.exists() for copy in copies):
            return False
        for file, copy in zip(files, copies, strict=True):
            shutil.copyfile(file, copy)
        groups = [set(files_of(file)) for file in (*kin, *copies)]
        if any(group & set(kin) and group & set(copies) for group in groups):
            return True
        delete(copies)
        return False

    def contents(self) -> Contents:
        """Sort the files out, and delete those that belong to no recording.

        A file that was chosen by itself always gets an answer or an error.
        """
        files = {file for file in self.folder.rglob("*") if file.is_file()}
        wholes = set(list_files(self.folder)[0])
        found = {f for f in wholes if is_recording(f) or f.suffix.lower() in _ALWAYS_TRIED}
        parts = {file for path in found for file in files_of(path)}
        # Annotations lie beside a WFDB header, under its name.
        others = {file for file in files - parts if file.with_suffix(".hea") not in parts}
        found |= {file for file in others if file.parent == self.folder}
        delete(files - parts - found)
        lost = {self._files[number].path: why for number, why in self._lost.items()}
        self._lost = {}
        return Contents(self._paths(found), lost, self._paths(wholes - found))

    @cached_property
    def _by_stem(self) -> dict[Path, list[Path]]:
        stems: dict[Path, list[Path]] = {}
        for number, announced in enumerate(self._files):
            if number not in self._lost:
                file = self.folder / announced.path
                stems.setdefault(file.with_suffix(""), []).append(file)
        return stems

    def _paths(self, files: Iterable[Path]) -> list[str]:
        return [file.relative_to(self.folder).as_posix() for file in sorted(files)]


def delete(files: Iterable[Path]) -> None:
    for file in files:
        # Windows cannot delete a file that is being read. It goes when the server stops.
        with suppress(OSError):
            file.unlink()


def _is_plain(name: str) -> bool:
    """Whether `name` names a file within a folder, and no other folder, drive or device."""
    if os.name == "nt" and (":" in name or not os.path.abspath(name).endswith(f"\\{name}")):  # noqa: PTH100
        return False
    return bool(name.strip(". ")) and not set(name) & set("/\\\0")
