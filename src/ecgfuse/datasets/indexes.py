"""The publishers' tables of records."""

from collections.abc import Sequence
from pathlib import Path

from ecgfuse.errors import EcgfuseError


def read_rows(table: Path, columns: Sequence[str]) -> list[dict[str, str]]:
    """The text of `columns` in each row of a CSV or xlsx file whose first row names them."""
    import zipfile

    import pandas as pd

    read = pd.read_excel if table.suffix == ".xlsx" else pd.read_csv
    try:
        rows = read(table, usecols=list(columns), dtype=str, keep_default_na=False)
    except (ValueError, KeyError, zipfile.BadZipFile):
        raise EcgfuseError(
            f"{table} is not the publisher's table, with the columns {', '.join(columns)}. "
            "Delete it to fetch it again."
        ) from None
    return list(rows.fillna("").to_dict("records"))
