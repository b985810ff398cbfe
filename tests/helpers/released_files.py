"""The fixtures of the releases, which tests/released/README.md describes."""

import json
import zipfile
from pathlib import Path

FIRST, SECOND = RELEASES = ("85fc13f", "48e2cca")


def archive(release):
    return Path(__file__).parents[1] / "released" / f"{release}.zip"


def unpack(folder, release=FIRST):
    with zipfile.ZipFile(archive(release)) as opened:
        opened.extractall(folder)
    return folder


def recorded(release, name):
    """A JSON file of a release's archive."""
    return json.loads(zipfile.Path(archive(release), name).read_bytes())


def listed(release, folder=""):
    """The names in a folder of a release's archive."""
    return [each.name for each in zipfile.Path(archive(release), folder).iterdir()]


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
