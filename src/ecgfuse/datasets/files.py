"""The names, sizes and checksums of the files that records depend on."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path


def sizes(root: Path, folder: str) -> Iterator[tuple[str, int]]:
    """The name from `root` and the bytes of each file in `folder`, locks and drafts aside."""
    if not (root / folder).is_dir():
        return
    with os.scandir(root / folder) as found:
        entries = sorted((e for e in found if not e.name.startswith(".")), key=lambda e: e.name)
    for entry in entries:
        if entry.is_dir():
            yield from sizes(root, f"{folder}/{entry.name}")
        elif entry.is_file():
            yield f"{folder}/{entry.name}", entry.stat().st_size


def relative(file: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(file, root)).as_posix()
    except ValueError:  # on another Windows drive
        return file.as_posix()


def sha256_of(file: Path) -> str:
    """Empty for a file that cannot be read, whose record is excluded later."""
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""
