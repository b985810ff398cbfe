"""Rules for labels and patient details that several data sets share."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from ecgfuse.errors import EcgfuseError
from ecgfuse.options import not_one_of
from ecgfuse.tasks import join_label

RHYTHMS = ("AFIB", "GSVT", "SB", "SR")


# What R, pandas, SAS, databases, spreadsheets and people write for an empty cell.
_BLANK = re.compile(
    r"|n/?a|<na>|nan|null|\\n|[-?.]|#(n/?a|nv|ref!|value!|name\?|null!|div/0!)", re.IGNORECASE
)


def is_blank(cell: str) -> bool:
    return _BLANK.fullmatch(cell) is not None


def spelling_key(text: str) -> str:
    """Equal for texts that differ only in case, spaces or encoding, and for 1, 01 and 1.0."""
    key = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^(-?)0*(\d+?)([.,]0+)?$", r"\1\2", key)


def check_classes(wanted: Iterable[str], real: Collection[str]) -> str | None:
    """The refusal of the first class in `wanted` that does not exist."""
    keys = set(map(spelling_key, real))
    misspelt = (name for name in wanted if spelling_key(name) not in keys)
    return next((not_one_of("class", name, real) for name in misspelt), None)


def one_rhythm(codes: Iterable[str], main: Mapping[str, str], side: Mapping[str, str]) -> str:
    """The rhythm group of a record's codes. Those in `side` count only where none is in `main`."""
    present = set(codes)
    for table in (main, side):
        groups = sorted({table[code] for code in present & table.keys()})
        if len(groups) > 1:
            raise EcgfuseError(f"it has codes of several rhythm groups ({', '.join(groups)})")
        if groups:
            return groups[0]
    raise EcgfuseError("it has no code of the four rhythm groups")


def named_findings(codes: Iterable[str], names: Mapping[str, str]) -> str:
    """The label of a record with these codes. A code that has no name is no finding."""
    if present := {names[code] for code in codes if code in names}:
        return join_label(present)
    raise EcgfuseError("it has no finding of the task")


def sex_of(text: str) -> str:
    words = {"f": "female", "female": "female", "woman": "female"}
    words |= {"m": "male", "male": "male", "man": "male"}
    return words.get(text.strip().lower(), "")


def age_of(text: str) -> float:
    """Years, or NaN for the many ways to write "unknown"."""
    try:
        years = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return years if 0 <= years <= 125 else math.nan
