"""Where a BIDS data set keeps the JSON files that describe a physiological recording."""

import re
from pathlib import Path

from ecgfuse.formats.files import is_file

_PHYSIO = re.compile(r"(.*)_physio\.tsv(\.gz)?")
# The deepest recordings lie in sub-*/ses-*/func, three folders below the data set's root.
_MAX_LEVELS = 4


def bids_sidecars(path: Path) -> list[Path]:
    """Return the JSON files that apply to `path`, from the most general to the most specific.

    By BIDS's inheritance principle, a file applies if it lies in the recording's folder or above
    it within the data set, and if each part of its name is also in the recording's name.
    """
    if not (match := _PHYSIO.fullmatch(path.name)):
        return []
    parts = {*match[1].split("_"), "physio"}
    above = path.absolute().parents[:_MAX_LEVELS]
    roots = (n for n, folder in enumerate(above) if is_file(folder / "dataset_description.json"))
    found = []
    for folder in [*reversed(above[1 : next(roots, 0) + 1]), path.parent]:
        fitting = [one for one in folder.glob("*physio.json") if {*one.stem.split("_")} <= parts]
        found += sorted(fitting, key=lambda one: len(one.name))
    return found
