"""CSV files that we write: a spreadsheet shows their text as text, and we read it back whole."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ecgfuse.atomic import write_text

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe
# comes first. The apostrophe is in the list so that escaping can be undone.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")


def format_csv(table: pd.DataFrame) -> str:
    safe = table.rename(columns=_escape)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_escape)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_csv(target: Path, table: pd.DataFrame) -> None:
    write_text(target, format_csv(table))


def read_csv(source: Path, text: Iterable[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote. The `text` columns stay strings, even `007` and `NA`."""
    converters = dict.fromkeys(text, _unescape)
    table = pd.read_csv(source, converters=converters, keep_default_na=False, na_values=[""])
    return table.fillna(dict.fromkeys(converters, "")).rename(columns=_unescape)


def _escape(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_ACTIVE) else cell


def _unescape(cell: str) -> str:
    return cell.removeprefix("'")
