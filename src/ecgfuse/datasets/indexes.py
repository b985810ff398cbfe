"""The publishers' tables of records."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ecgfuse.errors import EcgfuseError


def read_rows(
    table: Path, columns: Sequence[str], optional: Iterable[str] = ()
) -> list[dict[str, str]]:
    """Return the text of these columns in each row of a CSV or xlsx file."""
    import zipfile

    import pandas as pd

    read = pd.read_excel if table.suffix == ".xlsx" else pd.read_csv
    wanted = {*columns, *optional}
    try:
        rows = read(table, usecols=wanted.__contains__, dtype=object, keep_default_na=False)
    except (ValueError, KeyError, zipfile.BadZipFile):
        rows = pd.DataFrame()
    if not set(columns) <= set(rows.columns):
        raise EcgfuseError(
            f"{table} is not the publisher's table, with the columns {', '.join(columns)}. "
            "Delete it to fetch it again."
        )
    headings = list(rows.columns)
    cells = rows.fillna("").to_numpy().tolist()
    return [dict(zip(headings, map(str, row), strict=True)) for row in cells]
