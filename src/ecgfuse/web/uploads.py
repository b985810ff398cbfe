"""Where dropped files are kept while the server runs."""

import os
import shutil
import tempfile
from collections.abc import AsyncIterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import files_of, find_recordings
from ecgfuse.formats.picture import is_picture

LIMIT_BYTES = 2 * 2**30
"""For the files of one drop. A day of twelve 16-bit leads at 1,000 Hz fits."""

_PREFIX = "ecgfuse-serve-"
_LOCK = "running.lock"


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


class Upload:
    """Files that were dropped together. They keep their names, by which WFDB files are paired."""

    def __init__(self, root: Path, limit_bytes: int) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=root))
        self._limit_bytes, self._size_bytes = limit_bytes, 0

    async def receive(self, name: str, content: AsyncIterable[bytes], stated_bytes: int) -> None:
        if not _is_plain(name):
            raise EcgfuseError(f"{name!r} cannot be a file's name here. Rename the file.")
        self._check(name, stated_bytes)
        try:
            with (self.folder / name).open("xb") as file:
                async for piece in content:
                    self._check(name, len(piece))
                    self._size_bytes += len(piece)
                    file.write(piece)
        except OSError as error:
            raise EcgfuseError(
                f"{name} could not be kept: {error.strerror}. Check its name, and the free space "
                "in the temporary folder."
            ) from None

    def recordings(self, whole_folder: bool) -> list[Path]:
        """A folder may hold other things. A file that was chosen gets an answer or an error."""
        files = sorted(self.folder.iterdir())
        found = find_recordings(self.folder)
        parts = {file for path in found for file in files_of(path)}
        # Annotations lie beside a WFDB header, under its name.
        others = [f for f in files if f not in parts and f.with_suffix(".hea") not in parts]
        found = sorted([*found, *(filter(is_picture, others) if whole_folder else others)])
        self.keep_only(found)
        return found

    def keep_only(self, recordings: list[Path]) -> None:
        needed = {file for path in recordings for file in files_of(path)}
        for file in set(self.folder.iterdir()) - needed:
            # Windows cannot delete a file that is being read. It goes when the server stops.
            with suppress(OSError):
                file.unlink()

    def _check(self, name: str, more_bytes: int) -> None:
        if self._size_bytes + more_bytes > self._limit_bytes:
            raise TooLargeError(
                f"{name} goes over the limit of {size_in_words(self._limit_bytes)} for one "
                "upload. Add fewer files at a time, or use `ecgfuse predict`."
            )


def _is_plain(name: str) -> bool:
    """Whether `name` names a file within a folder, and no other folder, drive or device."""
    if os.name == "nt" and (":" in name or not os.path.abspath(name).endswith(f"\\{name}")):  # noqa: PTH100
        return False
    return bool(name.strip(". ")) and not set(name) & set("/\\\0")
