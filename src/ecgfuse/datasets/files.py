"""The names, sizes and checksums of the files that records depend on."""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ecgfuse import environment
from ecgfuse.atomic import replacing

# Hashing less than this is about as quick as looking it up.
_WORTH_REMEMBERING_BYTES = 10**7
# Some file systems keep times to 2 s, so a file this new could change again unnoticed.
_SETTLED_NS = 2 * 10**9


def walk(folder: Path | str, prefix: str = "") -> Iterator[tuple[str, os.stat_result]]:
    """Yield the name and status of each file under `folder`, without hidden locks and drafts."""
    try:
        with os.scandir(folder) as found:
            entries = sorted((e for e in found if not e.name.startswith(".")), key=lambda e: e.name)
    except OSError:
        return
    for entry in entries:
        with suppress(OSError):
            if entry.is_dir():
                yield from walk(entry.path, f"{prefix}{entry.name}/")
            elif entry.is_file():
                yield prefix + entry.name, entry.stat()


def checksums(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each file under `folder`, by its name.

    The user's cache folder remembers each checksum with the file's size and times, so a file is
    read again only after it has changed.
    """
    key = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:20]
    memory = environment.cache_folder() / f"checksums-{key}.json"
    known: dict[str, str] = {}
    with suppress(OSError, ValueError, TypeError):
        known = dict(json.loads(memory.read_bytes()))
    found, settled, total_bytes, now_ns = {}, {}, 0, time.time_ns()
    for name, status in walk(folder):
        state = f"{name} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        found[name] = known.get(state) or sha256_of(folder / name)
        total_bytes += status.st_size
        if now_ns - max(status.st_mtime_ns, status.st_ctime_ns) > _SETTLED_NS:
            settled[state] = found[name]
    if settled != known and total_bytes >= _WORTH_REMEMBERING_BYTES:
        with suppress(OSError), replacing(memory) as draft:
            draft.write_text(json.dumps(settled))
    return found


def relative(file: Path, root: Path) -> str:
    """Return the name of `file` from `root`, with forward slashes."""
    # This shortcut saves seconds on a database of 40,000 files.
    start, whole = f"{root}{os.sep}", str(file)
    if whole.startswith(start) and ".." not in whole:
        return whole.removeprefix(start).replace(os.sep, "/")
    try:
        return Path(os.path.relpath(file, root)).as_posix()
    except ValueError:  # The file is on another Windows drive.
        return file.as_posix()


def sha256_of(file: Path) -> str:
    """Return an empty text for a file that cannot be read. Its record is excluded later."""
    try:
        with file.open("rb") as stream:
            digest = hashlib.sha256()
            while chunk := stream.read(2**16):
                digest.update(chunk)
            return digest.hexdigest()
    except OSError:
        return ""
