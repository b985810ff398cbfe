"""Take chosen files out of a zip or tar archive.

A member's name only says which file it is. Where it is written is the caller's choice, and links
are passed over, so no archive can write outside the data folder.
"""

import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from ecgfuse.datasets.downloads.disk import finish, require_space, sole_writer
from ecgfuse.errors import EcgfuseError
from ecgfuse.progress import progress

MAX_MEMBER_BYTES = 256 * 10**6
MAX_UNPACKED_BYTES = 32 * 10**9

# zipfile raises RuntimeError for an encrypted member and for an unknown method of compression.
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError)


class _Entry(NamedTuple):
    name: str
    size_bytes: int
    open: Callable[[], Any]


def unpack(archive: Path, targets: Sequence[Path]) -> None:
    """Write each target from the member with the same file name, if there is one."""
    with sole_writer(archive.parent):
        wanted = {target.name: target for target in targets if not target.is_file()}
        try:
            with _entries(archive) as entries:
                by_name = {entry.name.rpartition("/")[2]: entry for entry in entries}
                chosen = [(e, wanted[name]) for name, e in by_name.items() if name in wanted]
                _check_sizes(archive, [entry.size_bytes for entry, _ in chosen])
                for entry, target in progress(chosen, f"unpack {archive.name}", len(chosen)):
                    with entry.open() as member:
                        _write(member, archive.parent, target)
        except _DAMAGE:
            raise EcgfuseError(
                f"{archive} is damaged or is not an archive. Delete it to fetch it again."
            ) from None


@contextmanager
def _entries(archive: Path) -> Iterator[list[_Entry]]:
    """Yield the plain files. Neither library reads more of a member than its stated size."""
    if archive.suffix == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            files = [info for info in zipped.infolist() if not info.is_dir()]
            yield [_Entry(f.filename, f.file_size, partial(zipped.open, f)) for f in files]
    else:
        # This mode goes by content: SPH's records.tar.gz is not compressed.
        with tarfile.open(archive, "r:*") as tar:
            yield [_Entry(m.name, m.size, partial(tar.extractfile, m)) for m in tar if m.isfile()]


def _check_sizes(archive: Path, sizes: list[int]) -> None:
    if max(sizes, default=0) > MAX_MEMBER_BYTES or sum(sizes) > MAX_UNPACKED_BYTES:
        raise EcgfuseError(
            f"{archive} would unpack to more than {MAX_MEMBER_BYTES / 1e6:g} MB a record or "
            f"{MAX_UNPACKED_BYTES / 1e9:g} GB in all, so it is not the publisher's file. "
            "Delete it to fetch it again."
        )
    require_space(archive.parent, sum(sizes))


def _write(member: IO[bytes], folder: Path, target: Path) -> None:
    # `atomic.replacing` would list the folder once for each of its 25,000 files.
    part = target.with_name(f".{target.name}.part")
    part.parent.mkdir(parents=True, exist_ok=True)
    with part.open("wb") as file:
        shutil.copyfileobj(member, file)
    finish(part, folder, target)
