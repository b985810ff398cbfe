"""Opening files that may be absent, huge or damaged."""

import errno
import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.limits import check_size


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, this does not raise on a name that is too long or not permitted."""
    return os.path.isfile(path)  # noqa: PTH113


def spelt_on_disk(path: Path) -> Path:
    """Return `path`, or else the file whose name differs in case, as in a copy from a CD."""
    if is_file(path):
        return path
    stems = path.stem, path.stem.upper(), path.stem.lower()
    names = (stem + end for stem in stems for end in (path.suffix.upper(), path.suffix.lower()))
    return next(filter(is_file, map(path.with_name, names)), path)


def check_file(path: Path, limit: int) -> int:
    """Return the size in bytes of `path`, which must be a readable file of 1 to `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
    except (FileNotFoundError, ValueError):
        raise EcgfuseError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise EcgfuseError(
            f"{path} cannot be opened: {error.strerror}. Check the path and its permissions."
        ) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise EcgfuseError(f"{path} is {kind}. Name a file.")
    if not status.st_size:
        raise EcgfuseError(f"{path} is empty. Copy or export it again.")
    check_size(path, status.st_size, limit)
    return status.st_size


@contextmanager
def parsing(name: object, kind: str) -> Iterator[None]:
    """Guard calls into a library that parses a file as `kind`.

    Parsers raise almost any exception on a damaged file. Their messages and warnings quote the
    file, patient names included, so neither is passed on.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except EcgfuseError:
        raise
    except MemoryError:
        raise EcgfuseError(
            f"{name} does not fit in memory. Split it, or save it as EDF or WFDB."
        ) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise EcgfuseError(
                f"{name} cannot be unpacked, because the temporary folder is full. Free some space."
            ) from None
        raise EcgfuseError(
            f"{name} is damaged or is not {kind}. Copy or export it again."
        ) from None
