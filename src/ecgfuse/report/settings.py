"""The parameters and package versions at the end of the report."""

import json
import sys
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import PureWindowsPath
from typing import Any

_PACKAGES = (
    *("ecgfuse", "dvc", "numpy", "scipy", "scikit-learn", "torch", "timm"),
    *("pywavelets", "neurokit2", "opencv-python-headless", "wfdb", "zarr"),
)


def flatten(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """Keys as `dvc exp run -S` spells them, with their values."""
    if isinstance(value, Mapping) and value:
        for name, inner in value.items():
            yield from flatten(f"{key}.{name}", inner)
    elif isinstance(value, list) and any(isinstance(inner, Mapping) for inner in value):
        for position, inner in enumerate(value):
            yield from flatten(f"{key}.{position}", inner)
    elif isinstance(value, list):
        yield key, f"[{', '.join(map(_text, value))}]"
    else:
        yield key, _text(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        return json.dumps(value)
    return without_folders(value)


def without_folders(value: str) -> str:
    """Shorten a full path, which names its owner's machine."""
    # The Windows form reads both kinds of slash.
    path = PureWindowsPath(value)
    return f"…/{path.name}" if path.root and path.name else value


def versions() -> dict[str, str]:
    found = {"python": f"{sys.version_info.major}.{sys.version_info.minor}"}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
