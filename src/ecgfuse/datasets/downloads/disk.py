"""Care in writing to the data folder, which several runs and users may share."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ecgfuse.errors import EcgfuseError, say

_SPARE_BYTES = 50 * 10**6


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
