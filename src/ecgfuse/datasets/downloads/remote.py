"""Where a database's files come from, and where they go."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.downloads import addresses
from ecgfuse.errors import EcgfuseError

_PART = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,100}"
_PLAIN_PATH = re.compile(rf"{_PART}(/{_PART}){{0,8}}")


class AbsentError(EcgfuseError):
    """A file could not be fetched, and at least one server said that it has no such file."""


@dataclass(frozen=True)
class Remote:
    """A file on a publisher's server, which belongs at `name` within `folder`.

    `size_bytes` is a rough size for the check of free disk, unless `exact_size` is set. `checksum`
    returns `algorithm:digest` or None, and is called only if the file has to be fetched.
    `first_bytes` asks for only the start of the file.
    """

    folder: Path
    name: str
    url: str
    size_bytes: int = 0
    checksum: Callable[[], str | None] = lambda: None
    first_bytes: int | None = None
    exact_size: bool = False

    @cached_property
    def path(self) -> Path:
        return inside(self.folder, self.name)

    @property
    def present(self) -> bool:
        return self.path.is_file()

    @cached_property
    def draft(self) -> Path:
        """Where the file grows until it is whole and checked."""
        return self.path.with_name(f".{self.path.name}.part")

    @property
    def draft_bytes(self) -> int:
        return self.draft.stat().st_size if self.draft.is_file() else 0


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
    """Return `folder / name`, and refuse a name from an index file that could lead elsewhere."""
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
        f"{addresses.FIGSHARE}/{number}",
        size_bytes,
        lambda: md5 and f"md5:{md5}",
    )
