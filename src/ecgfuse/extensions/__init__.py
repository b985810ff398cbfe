"""Find the views and encoders that users wrote. They write them against `ecgfuse.extend`.

A kind is looked for only when the library does not have it, in this order: in the folders given to
`use_extensions` or `--extensions`, in the `extensions/` of the study that is the current folder,
and among the classes of the entry point `ecgfuse.extensions` and of the running program.
"""

import os
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions.folders import Folders, is_from_folder, load_package
from ecgfuse.extensions.mistakes import explained, place_of

VARIABLE = "ECGFUSE_EXTENSIONS"
"""Lists folders of extensions. It is how `--extensions` reaches a command's worker processes."""

_given: list[Folders] = []


def use_extensions(folder: str | PathLike[str] | None) -> None:
    """Make the extensions in `folder` known to this process. None adds nothing."""
    if folder is not None:
        _put_first((checked_folder(folder),))


def use_study(folder: Path, home: Path) -> None:
    """Make a study's extensions known.

    A temporary experiment runs in a copy, `folder`, which lacks the files that git does not track.
    Those come from the study itself, `home`.
    """
    if folders := _of_study(folder, home):
        _put_first(folders)


def checked_folder(given: str | PathLike[str]) -> Path:
    """A study's own folder stands for its `extensions/`."""
    folder = Path(given).expanduser().absolute()
    if (folder / "extensions").is_dir():
        folder /= "extensions"
    if not any(folder.glob("*.py")):
        raise EcgfuseError(
            f"{given} is not a folder with Python files, so it holds no extensions. "
            "Name the study's folder `extensions`."
        )
    return folder


def extensions_of(base: type) -> Iterator[dict[str, Any]]:
    """Load each place in turn, and yield its subclasses of `base` by their kinds."""
    for folders in dict.fromkeys(_places()):
        package = load_package(folders)
        yield _by_kind(each for each in package.classes if issubclass(each, base))
        # A file that fails stops only those who need more than the other files hold.
        if package.failures:
            raise package.failures[0]
    _import_installed()
    # A class that is defined again, as in a notebook, replaces the earlier one.
    imported = {(each.__module__, each.__qualname__): each for each in _descendants(base)}
    yield _by_kind(c for c in imported.values() if is_extension(c) and not is_from_folder(c))


def is_extension(option: type) -> bool:
    return option.__module__.partition(".")[0] != "ecgfuse"


def own_kind(option: Any) -> str | None:
    """The kind that a class sets itself. A class with none is only a base for others."""
    kind = option.model_fields["kind"].default
    parents = (getattr(parent, "model_fields", {}).get("kind") for parent in option.__bases__)
    inherited = any(field is not None and field.default == kind for field in parents)
    return kind if isinstance(kind, str) and not inherited else None


def _put_first(folders: Folders) -> None:
    _given[:] = [folders, *(each for each in _given if each != folders)]


def _places() -> Iterator[Folders]:
    for given in filter(None, os.environ.get(VARIABLE, "").split(os.pathsep)):
        yield (checked_folder(given),)
    yield from _given
    here = Path.cwd()
    if (here / "params.yaml").is_file():
        yield _of_study(here, Path(os.environ.get("DVC_ROOT", here)))


def _of_study(folder: Path, home: Path) -> Folders:
    both = dict.fromkeys((each / "extensions").absolute() for each in (folder, home))
    return tuple(filter(Path.is_dir, both))


@cache
def _import_installed() -> None:
    for point in entry_points(group="ecgfuse.extensions"):
        try:
            point.load()
        except Exception as error:
            top = point.module.partition(".")[0]
            raise explained(error, top, f"the installed extension {point.value}") from error


def _descendants(base: type) -> Iterator[type]:
    children: list[type] = base.__subclasses__()
    for child in children:
        yield child
        yield from _descendants(child)


def _by_kind(classes: Iterable[type]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in classes:
        if (kind := own_kind(each)) and found.setdefault(kind, each) is not each:
            raise EcgfuseError(
                f"{place_of(each)}: the kind {kind!r} is also defined at {place_of(found[kind])}. "
                "Rename one of them."
            )
    return found
