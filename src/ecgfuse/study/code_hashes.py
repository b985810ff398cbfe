"""Which code a stage runs: digests of the library's modules, and other packages' versions."""

import sys
from collections.abc import Collection, Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from typing import Any

from ecgfuse.extensions import is_extension
from ecgfuse.extensions.folders import source_of
from ecgfuse.syntax import digest_of, read_syntax

_PACKAGE = Path(__file__).parents[1]

_READING = ("datasets", "formats", "paper", "signal")
_CUTTING = ("signal", "-signal.denoise", "-datasets.simulated", "-formats")
_MODELLING = ("evaluation", "inference", "signal", "training")
_FITTING = (*_MODELLING, *_CUTTING)
_NO_SCORES = ("-tasks.metrics", "-tasks.outcomes")

PACKAGES = {
    "download": ("formats.*", *_READING, *_NO_SCORES),
    "ingest": ("formats.*", *_READING, *_NO_SCORES),
    "denoise": ("signal", "-datasets.simulated", "-formats", *_NO_SCORES),
    "segment": (*_CUTTING, *_NO_SCORES),
    "split": ("evaluation", *_CUTTING, *_NO_SCORES),
    "render": ("signal", "-datasets.simulated", "-signal.denoise", *_NO_SCORES),
    "encoders": ("networks", *_FITTING, *_NO_SCORES),
    "features": ("inference", "networks", "training", *_CUTTING, *_NO_SCORES),
    "train": _FITTING,
    "rhythm": ("views", *_CUTTING, *_NO_SCORES),
    "baselines": _FITTING,
    "evaluate": _FITTING,
    "analyses": ("analysis", "networks", "views", *_MODELLING, *_READING),
    "report": ("analysis", "report", "training.settings.*", "views", *_MODELLING),
}
"""The packages that each stage computes with, besides `_SHARED`.

A stage depends on the modules of these packages that it reaches through imports. Where one of them
imports from another package, that module counts too, but what it imports in turn does not.
`-name` is reached but never run, and so is left out. `name.*` is run although no import leads to
it, as the file readers are.
"""

_SHARED = ("cohort", "inputs", "pipeline", "study", "tasks")
# These import every choice that the parameters offer. `code_of_choices` covers those that are made.
_TABLES = ("ecgfuse.inference.heads", "ecgfuse.views")
# These find things, and move work and messages about. They cannot change a result.
_INERT = (
    *("distributed", "filelock", "httpx", "huggingface_hub", "platformdirs", "rich"),
    *(f"ecgfuse.{name}" for name in ("atomic", "environment", "errors", "progress", "syntax")),
    "ecgfuse.light_install",
    *(f"ecgfuse.datasets.downloads.{name}" for name in ("addresses", "http", "meter", "transfer")),
    "ecgfuse.extend",
    "ecgfuse.extensions",
    "ecgfuse.inference.builtin",
    "ecgfuse.pipeline.fingerprint",
    "ecgfuse.pipeline.launch",
    "ecgfuse.study.code_hashes",
)
# Packages that are installed under another name than they are imported by. Searching is slow.
_DISTRIBUTIONS = {
    "cv2": ("opencv-python-headless", "opencv-python"),
    "imblearn": ("imbalanced-learn",),
    "PIL": ("pillow",),
    "pywt": ("pywavelets",),
    "sklearn": ("scikit-learn",),
    "xgboost": ("xgboost", "xgboost-cpu"),
}


def code_of(stage: str) -> dict[str, str]:
    """Map each module that the stage depends on to its digest, and each package to its version."""
    packages = PACKAGES[stage]
    unseen = [name for each in packages if each.endswith(".*") for name in _within(each[:-2])]
    return _code_behind([f"ecgfuse.pipeline.{stage}", "ecgfuse.params", *unseen], packages)


def code_of_choices(options: Iterable[Any]) -> dict[str, str]:
    """The same for some views, encoders or heads, whether they are built in or extensions."""
    found: dict[str, str] = {}
    for each in options:
        imports: Iterable[str] = [type(each).__module__]
        if is_extension(type(each)):
            source = source_of(type(each))
            found[f"extension {each.kind} {source.digest}"] = type(each).__name__
            imports = source.imports
        found |= _code_behind(imports, ("inference", "measurement", "networks", "signal", "views"))
    return found


def _code_behind(imports: Iterable[str], packages: Collection[str]) -> dict[str, str]:
    left_out = tuple(f"ecgfuse.{each[1:]}." for each in packages if each.startswith("-"))
    found, waiting, seen = {}, list(imports), {"ecgfuse", *_TABLES}
    while waiting:
        name = waiting.pop()
        top, _, inner = name.partition(".")
        if name in seen or top in sys.stdlib_module_names:
            continue
        seen.add(name)
        if is_inert(name) or f"{name}.".startswith(left_out):
            continue
        if top != "ecgfuse":
            found[top] = _version(top)
        elif file := _file_of(inner):
            found[name] = _digest(file)
            declared = file.parent == _PACKAGE or inner.partition(".")[0] in (*packages, *_SHARED)
            # The parameters import every section, whether or not this stage reads it.
            if declared and inner != "params":
                waiting += [name.rpartition(".")[0], *_syntax(file).imports]
    return dict(sorted(found.items()))


@cache
def is_inert(name: str) -> bool:
    return any(f"{name}.".startswith(f"{inert}.") for inert in _INERT)


def _within(name: str) -> list[str]:
    """The module or package of this name, and all modules in it."""
    files = _PACKAGE.joinpath(*name.split(".")).rglob("*.py")
    paths = (file.relative_to(_PACKAGE.parent).with_suffix("") for file in files)
    return [f"ecgfuse.{name}", *(".".join(path.parts).removesuffix(".__init__") for path in paths)]


@cache
def _file_of(module: str) -> Path | None:
    base = _PACKAGE.joinpath(*module.split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


# The library does not change under a running process.
_syntax = cache(read_syntax)


@cache
def _digest(file: Path) -> str:
    """A package's digest covers its templates, tables and weights too."""
    code = _syntax(file).digest
    if file.name != "__init__.py":
        return code
    # Git for Windows may have changed the line endings.
    data = [digest_of(each.read_bytes().replace(b"\r\n", b"\n")) for each in _data_in(file.parent)]
    return digest_of(" ".join([code, *data]).encode())


def _data_in(folder: Path) -> list[Path]:
    found = []
    for path in sorted(folder.iterdir(), key=lambda each: each.name):
        if path.name.startswith((".", "__")) or path.suffix in (".py", ".md"):
            continue
        if path.is_file():
            found.append(path)
        elif not (path / "__init__.py").exists():
            found += _data_in(path)
    return found


@cache
def _version(package: str) -> str:
    return (
        _first_installed(_DISTRIBUTIONS.get(package, (package,)))
        or _first_installed(_providers().get(package, ()))
        or "absent"
    )


_providers = cache(packages_distributions)


def _first_installed(distributions: Iterable[str]) -> str | None:
    for name in distributions:
        try:
            return version(name)
        except PackageNotFoundError:
            continue
    return None
