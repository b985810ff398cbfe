"""The user's table of files and labels."""

import re
from pathlib import Path
from typing import NamedTuple

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.cells import read_cells

# Headings, in lower case and without spaces or punctuation. Of several, the first here counts.
_HEADINGS = {
    "file": ("file", "filename", "filepath", "path"),
    "label": ("label", "class"),
    "patient": ("patient", "patientid", "subject", "subjectid"),
    "rate": ("rate", "ratehz", "samplingrate", "samplingratehz"),
    "sex": ("sex", "gender"),
    "age": ("age", "ageyears"),
    "database": ("database", "hospital"),
}


class Row(NamedTuple):
    """The text of one row. A column that the table lacks is empty."""

    file: str
    label: str
    patient: str = ""
    rate: str = ""
    sex: str = ""
    age: str = ""
    database: str = ""


def read_label_table(table: Path) -> list[Row]:
    """The rows under the headings, which may have a title above them."""
    lines = [cells for cells in read_cells(table) if any(cells)]
    for at, headings in enumerate(lines):
        columns = _columns(table, headings)
        if "file" in columns and "label" in columns:
            body = [cells for cells in lines[at + 1 :] if cells != headings]
            break
    else:
        first = ", ".join(lines[0])[:80] if lines else ""
        raise EcgfuseError(
            f"{table} has no row with the headings `file` and `label` (it starts with {first!r}). "
            "Add one, with `patient` and `rate` if you have them."
        )
    width = max(at for at, heading in enumerate(headings) if heading) + 1
    rows = []
    for cells in body:
        if any(cells[width:]):
            raise EcgfuseError(
                f"{table}: the row of {cells[columns['file']]!r} has more cells than there are "
                "headings. Head every column, and put quotes around a cell that holds the "
                "separator."
            )
        rows.append(Row(**{key: cells[at] for key, at in columns.items()}))
    if not rows:
        raise EcgfuseError(f"{table} lists no files. Add a row for each recording.")
    return rows


def _columns(table: Path, cells: list[str]) -> dict[str, int]:
    keys = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    found = {
        column: heading
        for column, headings in _HEADINGS.items()
        if (heading := next((name for name in headings if name in keys), None))
    }
    if "file" in found and "label" in found:
        for heading in found.values():
            if keys.count(heading) > 1:
                raise EcgfuseError(f"{table} has two columns named {heading!r}. Rename one.")
    return {column: keys.index(heading) for column, heading in found.items()}
