"""Import a folder of extensions as a package, and tell which code an extension consists of."""

import copyreg
import sys
import threading
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions.mistakes import explained, shown
from ecgfuse.syntax import digest_of, read_syntax

Folders = tuple[Path, ...]
"""Folders that are read as one. Of two files with one name, the first counts."""

_PREFIX = "ecgfuse_extensions_"
_importing = threading.RLock()


@dataclass(frozen=True)
class Source:
    """The digest of an extension's own files, and the names that they import from elsewhere."""

    digest: str
    imports: tuple[str, ...] = ()


@dataclass(frozen=True)
class Package:
    """The `classes` that some folders' `files` define, and an error for each file that failed."""

    folders: Folders
    files: dict[str, Path]
    classes: list[type]
    failures: list[EcgfuseError]


_packages: dict[str, Package] = {}


def load_package(folders: Folders) -> Package:
    """Import the folders' files, unless they have been imported as they are now."""
    files = {
        file.stem: file
        for folder in reversed(folders)
        for file in folder.glob("*.py")
        # Editors and macOS leave hidden files with the same ending.
        if file.is_file() and "." not in file.stem and file.stem != "__init__"
    }
    contents = [(str(file), file.read_bytes()) for file in sorted(files.values())]
    name = _PREFIX + digest_of(repr(contents).encode())
    with _importing:
        if name not in _packages or _packages[name].failures:
            _packages[name] = _import(name, folders, files)
        return _packages[name]


def is_from_folder(option: type) -> bool:
    return option.__module__.startswith(_PREFIX)


def source_of(option: type) -> Source:
    """A file of a folder counts with the neighbours that it imports, and a package as a whole.

    The digest is empty for a class of the running program, which may have no file.
    """
    top, _, stem = option.__module__.partition(".")
    if is_from_folder(option):
        files = _with_neighbours(stem, _packages[top])
        own = {"", "extensions", *_packages[top].files}
    else:
        module, own = sys.modules.get(top), {"", top}
        if top == "__main__" or not (hasattr(module, "__path__") or hasattr(module, "__file__")):
            return Source("")
        files = [f for path in getattr(module, "__path__", ()) for f in Path(path).rglob("*.py")]
        files = files or [Path(getattr(module, "__file__", ""))]
    syntax = [read_syntax(file) for file in files]
    imports = {name for each in syntax for name in each.imports if name.split(".")[0] not in own}
    digest = digest_of(" ".join(sorted(each.digest for each in syntax)).encode())
    return Source(digest, tuple(sorted(imports)))


def _with_neighbours(stem: str, package: Package) -> list[Path]:
    """The file, and the files and subfolders beside it that it imports, directly or not."""
    found = [package.files[stem]]
    for file in found:
        own = (name for name in read_syntax(file).imports if name.startswith((".", "extensions.")))
        for part in filter(None, ".".join(own).split(".")):
            named = [each for folder in package.folders for each in folder.glob(f"{part}/**/*.py")]
            named += [package.files[part]] if part in package.files else []
            found += [each for each in named if each not in found]
    return found


def _import(name: str, folders: Folders, files: dict[str, Path]) -> Package:
    package = module_from_spec(ModuleSpec(name, None, is_package=True))
    package.__path__ = list(map(str, folders))
    sys.modules[name] = package
    invalidate_caches()
    classes: list[type] = []
    failures = []
    # Python trusts cached bytecode if the file has the same size and second, which an edit can.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        for stem, file in sorted(files.items()):
            try:
                module = import_module(f"{name}.{stem}")
            except Exception as error:
                if isinstance(error, ModuleNotFoundError) and error.name in ("extensions", *files):
                    error.msg += ". Import a file beside this one as `from .NAME import`"
                failures.append(explained(error, name, shown(file)))
                continue
            defined = (each for each in vars(module).values() if isinstance(each, type))
            classes += [each for each in defined if each.__module__ == module.__name__]
    finally:
        sys.dont_write_bytecode = before
    for each in classes:
        if issubclass(each, BaseModel):
            copyreg.pickle(each, _for_a_worker)
    return Package(folders, files, classes, failures)


def _for_a_worker(option: BaseModel) -> Any:
    """A worker process cannot import the package by its name, so it is told the folders."""
    top, _, stem = type(option).__module__.partition(".")
    return _blank, (_packages[top].folders, stem, type(option).__name__), option.__getstate__()


def _blank(folders: Folders, stem: str, name: str) -> Any:
    for each in load_package(folders).classes:
        if (each.__module__.partition(".")[2], each.__name__) == (stem, name):
            return object.__new__(each)
    raise EcgfuseError(
        f"a worker process cannot load {name} from {folders[0] / stem}.py. The file must stay "
        "unchanged during a run, and on a cluster every worker must see it at that path."
    )
