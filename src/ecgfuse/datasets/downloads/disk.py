"""Write safely to the data folder, which several runs and users may share."""

import errno
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ecgfuse.datasets.files import sha256_of
from ecgfuse.errors import EcgfuseError, say

_SPARE_BYTES = 50 * 10**6
_FETCHED = ".fetched"
_noting = threading.Lock()


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait until no other run writes to `folder`. The system frees the lock of a killed run."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=2)
        except Timeout:
            say(f"waiting for another run that is writing to {folder}")
            lock.acquire()
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        raise EcgfuseError(
            f"{folder} lacks some files and is read-only. Set ECGFUSE_DATA to a folder that you "
            "can write to, or set ECGFUSE_OFFLINE=1 to use the unpacked records that are there."
        ) from None
    try:
        yield
    finally:
        lock.release()


def require_space(folder: Path, needed_bytes: int) -> None:
    free_bytes = shutil.disk_usage(folder).free
    if needed_bytes + _SPARE_BYTES > free_bytes:
        raise EcgfuseError(
            f"{folder} needs about {(needed_bytes + _SPARE_BYTES) / 1e6:,.0f} MB and its disk has "
            f"{free_bytes / 1e6:,.0f} MB free. Free some space, set ECGFUSE_DATA to a larger disk, "
            "or lower dataset.limit."
        )


def finish(draft: Path, folder: Path, target: Path) -> None:
    """Give a whole file its own name, and note its checksum so that a later edit shows."""
    line = f"{sha256_of(draft)} {target.relative_to(folder).as_posix()}\n"
    with (
        suppress(PermissionError),
        _noting,
        (folder / _FETCHED).open("a", encoding="utf-8") as notes,
    ):
        notes.write(line)
    draft.replace(target)


def fetched(folder: Path) -> dict[str, str]:
    """Return the SHA-256 that each file had when it was downloaded or unpacked into `folder`."""
    try:
        lines = (folder / _FETCHED).read_text("utf-8", errors="replace").splitlines()
    except OSError:
        return {}
    return {line[65:]: line[:64] for line in lines}
