"""Where a database's files come from, and where they go."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ecgfuse import environment
from ecgfuse.errors import EcgfuseError

_PART = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,100}"
_PLAIN_PATH = re.compile(rf"{_PART}(/{_PART}){{0,8}}")


@dataclass(frozen=True)
class Remote:
    """A file on a publisher's server, which belongs at `name` within `folder`.

    `size_bytes` is a rough size, for the check of free disk. `checksum` gives `algorithm:digest`
    or None, and is called only if the file has to be fetched. `first_bytes` asks for its start.
    """

    folder: Path
    name: str
    url: str
    size_bytes: int = 0
    checksum: Callable[[], str | None] = lambda: None
    first_bytes: int | None = None

    @cached_property
    def path(self) -> Path:
        return inside(self.folder, self.name)

    @property
    def present(self) -> bool:
        return self.path.is_file()


@dataclass(frozen=True)
class Member:
    """A file within an archive, which is unpacked to `name` in the archive's folder."""

    archive: Remote
    name: str

    @cached_property
    def path(self) -> Path:
        return inside(self.archive.folder, self.name)

    @property
    def present(self) -> bool:
        return self.path.is_file() or self.archive.present


def inside(folder: Path, name: str) -> Path:
    """`folder / name`, for a name from an index file, which must not lead out of the folder."""
    if not _PLAIN_PATH.fullmatch(name):
        raise EcgfuseError(
            f"an index file in {folder} lists {name[:80]!r}, which is not a plain record name. "
            "Delete that RECORDS file or table, so that it is fetched again."
        )
    return folder / name


def figshare(folder: str, name: str, number: int, md5: str | None, size_bytes: int) -> Remote:
    return Remote(
        environment.data_folder() / folder,
        name,
        f"https://ndownloader.figshare.com/files/{number}",
        size_bytes,
        lambda: md5 and f"md5:{md5}",
    )
