"""The user's table of files and labels."""

import re
from pathlib import Path
from typing import NamedTuple

from ecgfuse.datasets.findings_table import columns_as_lists, marked
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.cells import is_workbook, read_cells
from ecgfuse.formats.text import doubt_about

# Headings, in lower case and without spaces or punctuation. Of several, the first here counts.
_HEADINGS = {
    "file": ("file", "filename", "filepath", "path", "image", "picture"),
    "label": ("label", "class", "labels", "finding", "findings", "diagnosis", "diagnoses"),
    "patient": ("patient", "patientid", "subject", "subjectid"),
    "rate": ("rate", "ratehz", "samplingrate", "samplingratehz"),
    "sex": ("sex", "gender"),
    "age": ("age", "ageyears"),
    "database": ("database", "hospital"),
    "recording": ("recording", "recordingnumber"),
}


class Row(NamedTuple):
    """The text of one row. A column that the table lacks is empty.

    `findings` is filled where a table has a column for each: the names of those present, and of
    those unknown after a `?`.
    """

    file: str
    label: str = ""
    patient: str = ""
    rate: str = ""
    sex: str = ""
    age: str = ""
    database: str = ""
    recording: str = ""
    findings: tuple[str, ...] | None = None


def read_label_table(table: Path, multilabel: bool = False) -> tuple[list[Row], list[str]]:
    """The rows under the headings, which may have a title above them, and warnings."""
    lines = [cells for cells in read_cells(table) if any(cells)]
    at = _heading_row(table, lines, multilabel)
    headings, columns = lines[at], _columns(lines[at])
    keys = list(map(_key, headings))
    for column in columns.values():
        if keys.count(keys[column]) > 1 and column != columns.get("recording"):
            raise EcgfuseError(f"{table} has two columns named {keys[column]!r}. Rename one.")
    body = [cells for cells in lines[at + 1 :] if cells != headings]
    if not body:
        raise EcgfuseError(f"{table} lists no files. Add a row for each recording.")
    width = max(at for at, heading in enumerate(headings) if heading) + 1
    if long := next((cells for cells in body if any(cells[width:])), None):
        raise EcgfuseError(
            f"{table}: the row of {long[columns['file']]!r} has more cells than there are "
            "headings. Head every column, and put quotes around a cell that holds the separator."
        )
    rows = [Row(**{key: cells[at] for key, at in columns.items()}, findings=None) for cells in body]
    doubt = None if is_workbook(table) else doubt_about(table.read_bytes(), table.name)
    warnings = [doubt] if doubt else []
    if not multilabel:
        return rows, warnings
    others = [
        (heading, [cells[at] for cells in body])
        for at, heading in enumerate(headings)
        if heading and at not in columns.values()
    ]
    rows, more = _with_findings(table, rows, others, "label" in columns)
    return rows, warnings + more


def _with_findings(
    table: Path, rows: list[Row], others: list[tuple[str, list[str]]], has_labels: bool
) -> tuple[list[Row], list[str]]:
    """`others` are the heading and cells of each column that has no fixed meaning."""
    if not has_labels:
        lists, warnings = columns_as_lists(table, others, [row.file for row in rows])
        return [row._replace(findings=own) for row, own in zip(rows, lists, strict=True)], warnings
    marks = {heading: cells for heading, cells in others if marked(cells)}
    if value := next((h for h, _ in others if _key(h) in ("present", "value")), None):
        # A row for each file and finding, which says whether it is present.
        lists, _ = columns_as_lists(table, [("x", dict(others)[value])], [r.file for r in rows])
        return [
            row._replace(findings=tuple(mark.replace("x", row.label) for mark in own))
            for row, own in zip(rows, lists, strict=True)
        ], []
    warning = (
        f"The findings come from the label column, and not from {', '.join(marks)}. To use "
        "columns of 0 and 1, remove or rename the label column."
    )
    return rows, [warning] * bool(marks)


def _heading_row(table: Path, lines: list[list[str]], multilabel: bool) -> int:
    with_file = [
        at for at, cells in enumerate(lines) if "file" in _columns(cells) and any(cells[1:])
    ]
    if found := [at for at in with_file if "label" in _columns(lines[at])]:
        return found[0]
    if multilabel and with_file:
        return with_file[0]
    first = ", ".join(lines[0])[:80] if lines else ""
    advice = "If it has a column of 0 and 1 for each finding, set {setting} to findings."
    raise EcgfuseError(
        f"{table} has no row with the headings `file` and `label` (it starts with {first!r}). "
        "Add one, with `patient` and `rate` if you have them.",
        remedy=Remedy("task", advice, ("findings",)) if with_file else None,
    )


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _columns(cells: list[str]) -> dict[str, int]:
    keys = list(map(_key, cells))
    return {
        column: keys.index(heading)
        for column, headings in _HEADINGS.items()
        if (heading := next((name for name in headings if name in keys), None))
    }
