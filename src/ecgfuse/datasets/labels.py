"""A record's label, and the rules for labels and patient details that data sets share."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from ecgfuse.errors import EcgfuseError
from ecgfuse.options import not_one_of

RHYTHMS = ("AFIB", "GSVT", "SB", "SR")

# R, pandas, SAS, databases, spreadsheets and people write these for an empty cell.
_BLANK = re.compile(
    r"|n/?a|<na>|nan|null|\\n|[-?.]|#(n/?a|nv|ref!|value!|name\?|null!|div/0!)", re.IGNORECASE
)
_YEARS = re.compile(r"(y|yo|yrs?|years?(old)?|jahre|ans|años|anos|anni|歳|才|岁|세)\.?$")


@dataclass(frozen=True)
class Label:
    """What is known of one record: its classes, or a number.

    A class that is neither `present` nor `unknown` is absent. If a record has exactly one class,
    `unknown` lists the classes that it may be. The label is empty if beats have their own.
    """

    present: frozenset[str] = frozenset()
    unknown: frozenset[str] = frozenset()
    number: float | None = None

    @classmethod
    def of(cls, *present: str, unknown: Iterable[str] = ()) -> "Label":
        """Return the label with these classes. A class that is present is not unknown."""
        return cls(frozenset(present), frozenset(unknown).difference(present))

    @property
    def classes(self) -> frozenset[str]:
        """The classes that are present or unknown."""
        return self.present | self.unknown


def is_blank(cell: str) -> bool:
    return _BLANK.fullmatch(cell) is not None


def spelling_key(text: str) -> str:
    """Return a key that ignores case, spaces and encoding, and is the same for 1, 01 and 1.0."""
    key = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^(-?)0*(\d+?)([.,]0+)?$", r"\1\2", key)


def check_classes(wanted: Iterable[str], real: Collection[str]) -> str | None:
    """Return a message about the first class in `wanted` that does not exist, or None."""
    keys = set(map(spelling_key, real))
    misspelt = (name for name in wanted if spelling_key(name) not in keys)
    return next((not_one_of("class", name, real) for name in misspelt), None)


def one_rhythm(codes: Iterable[str], main: Mapping[str, str], side: Mapping[str, str]) -> Label:
    """Label a record with its rhythm group. Codes in `side` count only if none is in `main`."""
    present = set(codes)
    for table in (main, side):
        groups = sorted({table[code] for code in present & table.keys()})
        if len(groups) > 1:
            raise EcgfuseError(f"it has codes of several rhythm groups ({', '.join(groups)})")
        if groups:
            return Label.of(*groups)
    raise EcgfuseError("it has no code of the four rhythm groups")


def named_findings(codes: Iterable[str], names: Mapping[str, str]) -> Label:
    """Label a record with the finding of each code. A code that `names` lacks is ignored."""
    if present := {names[code] for code in codes if code in names}:
        return Label.of(*present)
    raise EcgfuseError("it has no finding of the task")


def sex_of(text: str) -> str:
    words = {"f": "female", "female": "female", "woman": "female"}
    words |= {"m": "male", "male": "male", "man": "male"}
    return words.get(spelling_key(text), "")


def age_of(text: str) -> float:
    """Return the age in years, or NaN if the text is not one."""
    try:
        years = float(_YEARS.sub("", spelling_key(text)).replace(",", "."))
    except ValueError:
        return math.nan
    return years if 0 <= years <= 125 else math.nan
