"""The fixtures of the first release, which tests/released/README.md describes."""

import json
import zipfile
from pathlib import Path

ARCHIVE = Path(__file__).parents[1] / "released" / "85fc13f.zip"


def unpack(folder):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder)
    return folder


def recorded(name):
    """A JSON file of the archive."""
    return json.loads(zipfile.Path(ARCHIVE, name).read_bytes())


def model_names():
    return [each.name for each in zipfile.Path(ARCHIVE, "models/").iterdir()]


def differences(old, new, tolerance=0.0, where=""):
    """Where `new` departs from `old`. A mapping may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(f"{where}.{key}", old[key], new.get(key, "<missing>")) for key in old]
    elif isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
        pairs = [(f"{where}[{k}]", *pair) for k, pair in enumerate(zip(old, new, strict=True))]
    else:
        close = isinstance(old, float) and isinstance(new, float) and abs(old - new) <= tolerance
        return [] if close or old == new else [f"{where}: {old!r} became {new!r}"]
    return [line for key, a, b in pairs for line in differences(a, b, tolerance, key)]
