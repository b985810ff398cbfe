"""Fill a folder that the user named, without losing anything that the user put there."""

import json
from collections.abc import Iterable, Mapping
from hashlib import sha256
from pathlib import Path

from ecgfuse.atomic import write_bytes, write_json
from ecgfuse.errors import EcgfuseError

_LISTING = ".ecgfuse.json"


def check_folder(folder: Path, command: str, names: Iterable[str]) -> None:
    """Refuse to replace any of `names` unless `command` wrote it, and nobody has edited it."""
    if folder.exists() and not folder.is_dir():
        raise EcgfuseError(f"{folder} is a file, and --out needs a folder. Choose another name.")
    written = _read_listing(folder).get(command, {})
    for name in names:
        if (folder / name).exists() and _digest(folder / name) != written.get(name):
            raise EcgfuseError(
                f"{folder / name} was edited, or `ecgfuse {command}` did not write it, so it is "
                "not replaced. Move it away, or choose another --out."
            )


def write_folder(folder: Path, command: str, files: Mapping[str, str | bytes]) -> None:
    """Write `files` by their relative paths, in place of what `command` wrote there before.

    A hidden file lists the checksums of what was written. So a file of an earlier run that no
    longer applies is removed, and a file that the user made or edited is never touched.
    """
    contents = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    digests = {name: sha256(content).hexdigest() for name, content in contents.items()}
    # A run that was cut short leaves files that are right but not listed.
    changed = [name for name in contents if _digest(folder / name) != digests[name]]
    check_folder(folder, command, changed)
    listing = _read_listing(folder)
    for name in changed:
        write_bytes(folder / name, contents[name])
    for name, digest in listing.get(command, {}).items():
        inside = (folder / name).resolve().is_relative_to(folder.resolve())
        if inside and name not in contents and _digest(folder / name) == digest:
            (folder / name).unlink()
    write_json(folder / _LISTING, listing | {command: digests})


def _digest(file: Path) -> str:
    return sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


def _read_listing(folder: Path) -> dict[str, dict[str, str]]:
    """Without a readable listing, every file counts as the user's."""
    try:
        return {key: dict(of) for key, of in json.loads((folder / _LISTING).read_bytes()).items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}
