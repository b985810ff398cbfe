"""Which code a stage runs: the library's modules that it imports, and other packages' versions."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]

# Packages that are installed under another name than they are imported by.
_DISTRIBUTIONS = {
    "cv2": ("opencv-python-headless", "opencv-python"),
    "imblearn": ("imbalanced-learn",),
    "PIL": ("pillow",),
    "pywt": ("pywavelets",),
    "sklearn": ("scikit-learn",),
    "xgboost": ("xgboost", "xgboost-cpu"),
}
# These move work and messages about, and cannot change a result.
_INERT = {"distributed", "filelock", "httpx", "huggingface_hub", "platformdirs", "rich"}


def code_of(stage: str) -> dict[str, str]:
    """Map each module that the stage can reach to its hash, and each package to its version.

    Imports inside functions count, and those made only for type checking do not.
    """
    # Every stage starts with these. They import all sections, so their imports are not followed.
    found = {name: _read(_PACKAGE / name)[0] for name in ("params.py", "pipeline/launch.py")}
    waiting, seen = [f"ecgfuse.pipeline.{stage}"], set()
    while waiting:
        name = waiting.pop()
        top = name.split(".")[0]
        if name in seen or top in sys.stdlib_module_names or top in _INERT:
            continue
        seen.add(name)
        if top != "ecgfuse":
            found[top] = _version(top)
        elif name != top and (file := _file_of(name)):
            found[name], imports = _read(file)
            waiting += [name.rpartition(".")[0], *imports]
    return dict(sorted(found.items()))


def _file_of(module: str) -> Path | None:
    base = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@cache
def _read(file: Path) -> tuple[str, list[str]]:
    source = file.read_text("utf-8")
    digest = hashlib.sha256(source.encode())
    if file.name == "__init__.py":
        for template in sorted(file.parent.glob("templates/*")):
            digest.update(template.read_text("utf-8").encode())
    return digest.hexdigest()[:16], list(_imports(ast.parse(source)))


def _imports(node: ast.AST) -> Iterator[str]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom) and child.module:
            yield child.module
            yield from (f"{child.module}.{alias.name}" for alias in child.names)
        elif isinstance(child, ast.If) and ast.unparse(child.test).endswith("TYPE_CHECKING"):
            continue
        elif not isinstance(child, ast.expr):
            yield from _imports(child)


@cache
def _version(package: str) -> str:
    for name in _DISTRIBUTIONS.get(package, (package,)):
        try:
            return version(name)
        except PackageNotFoundError:
            continue
    return "absent"
