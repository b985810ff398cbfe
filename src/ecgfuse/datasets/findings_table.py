"""Read several findings from a label table, as a list in one cell or as a column for each.

Either way a row gives the names of its findings. A name that starts with `?` is unknown.
"""

import ast
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ecgfuse.datasets.labels import is_blank, spelling_key
from ecgfuse.errors import EcgfuseError

_SEPARATOR = re.compile(r"[;|\n\uff1b\u3001]")  # The last two are Chinese and Japanese.
_COMMA = re.compile(r"[,\uff0c]")

# Spreadsheets write these, in a few languages. Some data sets write -1 for uncertain.
_MARKS = {
    **dict.fromkeys(("1", "true", "yes", "y", "x", "wahr", "vrai", "verdadero", "vero"), "present"),
    **dict.fromkeys(("0", "false", "no", "n", "falsch", "faux", "falso"), "absent"),
    "-1": "unknown",
}


def pieces(cell: str) -> list[str]:
    """Cut a cell at every character that may separate the names of a list."""
    return [name for part in _parts(cell) for name in _cut(_COMMA, part)]


def cells_as_lists(cells: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Return the findings in each distinct cell.

    In a table that separates with `;` or `|`, a comma is part of a name, unless it stands between
    names that occur elsewhere.
    """
    parts = {cell: _parts(cell) for cell in cells}
    if not any(len(names) > 1 for names in parts.values()):
        return {cell: tuple(pieces(cell)) for cell in parts}
    known = {spelling_key(name) for names in parts.values() for name in names}

    def cut(part: str) -> list[str]:
        names = _cut(_COMMA, part)
        return names if known.issuperset(map(spelling_key, names)) else [part]

    return {cell: tuple(n for part in each for n in cut(part)) for cell, each in parts.items()}


def _parts(cell: str) -> list[str]:
    if cell[:1] + cell[-1:] in ("[]", "{}"):
        # This is how pandas saves a list, a set or a dictionary, and how NumPy prints an array.
        try:
            names = ast.literal_eval(re.sub(r"(?<=')\s+(?=')", ",", cell))
            cell = ";".join(map(str, names))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            cell = cell[1:-1]
    return _cut(_SEPARATOR, cell)


def _cut(separator: re.Pattern[str], text: str) -> list[str]:
    return [name for name in map(str.strip, separator.split(text)) if name.lstrip("? ")]


def marked(cells: Sequence[str]) -> bool:
    """Return whether most of a column's filled cells are 0, 1 or words such as yes and no."""
    filled = [cell for cell in cells if not is_blank(cell)]
    return sum(spelling_key(cell) in _MARKS for cell in filled) > 0.75 * len(filled)


def columns_as_lists(
    table: Path, columns: Sequence[tuple[str, list[str]]], files: Sequence[str]
) -> tuple[list[tuple[str, ...]], list[str]]:
    """Return each row's findings, and warnings. Only the columns that hold 0 and 1 count."""
    lists: list[list[str]] = [[] for _ in files]
    taken: dict[str, str] = {}
    never = []
    for heading, cells in columns:
        if not marked(cells):
            continue
        name = heading.replace(";", ",").lstrip("? ")
        if spelling_key(name) in taken:
            raise EcgfuseError(f"{table} has two columns named {name!r}. Rename one.")
        taken[spelling_key(name)] = name
        marks = ["unknown" if is_blank(cell) else _MARKS.get(spelling_key(cell)) for cell in cells]
        for own, file, cell, mark in zip(lists, files, cells, marks, strict=True):
            if mark is None:
                raise EcgfuseError(
                    f"{table} has {cell!r} among the 0 and 1 of a finding, in the row of {file!r}. "
                    "Write 1 for present and 0 for absent, and leave the cell empty for unknown."
                )
            own += {"present": [name], "unknown": [f"?{name}"]}.get(mark, [])
        if "present" not in marks:
            never.append(name)
    if not taken:
        raise EcgfuseError(
            f"{table} names no findings. Add a `label` column that lists them, or a column of 0 "
            "and 1 for each."
        )
    warnings = []
    if others := [heading for heading, cells in columns if not marked(cells)]:
        warnings.append(
            f"These columns do not hold 0 and 1, so they are not findings: {', '.join(others)}."
        )
    if never:
        warnings.append(f"These findings are left out, as no file has them: {', '.join(never)}.")
    return list(map(tuple, lists)), warnings
