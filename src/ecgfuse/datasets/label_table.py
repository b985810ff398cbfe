"""The user's table of files and labels."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ecgfuse.datasets.database import Request
from ecgfuse.datasets.findings_table import columns_as_lists, marked
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.cells import is_workbook, read_cells
from ecgfuse.formats.text import doubt_about
from ecgfuse.options import not_one_of

# The headings that have a fixed meaning, in lower case and without spaces or punctuation. If a
# table has several with one meaning, the first in this list counts.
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
_DATE_HEADING = re.compile(
    r"(ecg|ekg)?(recording|record|acquisition|exam|examination|study|test|visit)?(date|datetime)"
    r"|dateof(ecg|ekg|recording|acquisition|exam|examination)"
)


class Row(NamedTuple):
    """The text of one row. A column that the table lacks is empty.

    `findings` names the findings that are present, and after a `?` those that are unknown.
    `columns` pairs the heading and the cell of every column but the file's and the label's.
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
    columns: tuple[tuple[str, str], ...] = ()


def read_label_table(table: Path, request: Request) -> tuple[list[Row], list[str]]:
    """Return the rows under the headings, which may have a title above them, and warnings."""
    lines = [cells for cells in read_cells(table) if any(cells)]
    at = _heading_row(table, lines, request)
    headings, columns = lines[at], _columns(lines[at], request.label)
    keys = list(map(_key, headings))
    for meaning, column in columns.items():
        named = meaning == "label" and headings.count(request.label or "") == 1
        if keys.count(keys[column]) > 1 and meaning != "recording" and not named:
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
    passed = _other_columns(headings, columns)
    rows = [
        Row(
            **{meaning: cells[at] for meaning, at in columns.items()},
            findings=None,
            columns=tuple((heading, cells[at]) for heading, at in passed.items()),
        )
        for cells in body
    ]
    doubt = None if is_workbook(table) else doubt_about(table.read_bytes(), table.name)
    warnings = [doubt] if doubt else []
    if request.task != "findings":
        return rows, warnings
    others = [
        (heading, [cells[at] for cells in body])
        for at, heading in enumerate(headings)
        if heading and at not in columns.values()
    ]
    rows, more = _with_findings(table, rows, others, "label" in columns)
    return rows, warnings + more


def _other_columns(headings: list[str], columns: dict[str, int]) -> dict[str, int]:
    """Return the position of each column but the file's and the label's, by its heading.

    The date of the recording is also given as `date`, unless several headings could mean it.
    """
    others = {
        heading: headings.index(heading)
        for heading in headings
        if heading and headings.index(heading) not in (columns["file"], columns.get("label"))
    }
    dates = [heading for heading in others if _DATE_HEADING.fullmatch(_key(heading))]
    if date := find_heading("date", dates) or (dates[0] if len(dates) == 1 else None):
        others["date"] = others[date]
    return others


def _with_findings(
    table: Path, rows: list[Row], others: list[tuple[str, list[str]]], has_labels: bool
) -> tuple[list[Row], list[str]]:
    """Read findings from `others`, the heading and cells of each column with no fixed meaning."""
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
    return rows, [warning] if marks else []


def _heading_row(table: Path, lines: list[list[str]], request: Request) -> int:
    with_file = [
        at for at, cells in enumerate(lines) if "file" in _columns(cells) and any(cells[1:])
    ]
    if found := [at for at in with_file if "label" in _columns(lines[at], request.label)]:
        return found[0]
    if with_file and request.label:
        problem = not_one_of("column", request.label, filter(None, lines[with_file[0]]))
        raise EcgfuseError(f"{table}: {problem}.", remedy=Remedy("label", "Correct {setting}."))
    if with_file and request.task == "findings":
        return with_file[0]
    first = ", ".join(lines[0])[:80] if lines else ""
    message = (
        f"{table} has no row with the headings `file` and `{request.label or 'label'}` (it starts "
        f"with {first!r}). Add one, with `patient` and `rate` if you have them."
    )
    if not with_file:
        raise EcgfuseError(message)
    if setting := request.names.get("label"):
        message += f" If the labels are under another heading, give that as {setting}."
    advice = "If it has a column of 0 and 1 for each finding, set {setting} to findings."
    raise EcgfuseError(message, remedy=Remedy("task", advice, ("findings",)))


def find_heading(name: str, headings: Iterable[str]) -> str | None:
    """Return the heading that a user means by `name`, whatever its case, spaces and punctuation."""
    alike = [heading for heading in headings if heading and _key(heading) == _key(name)]
    return name if name in alike else next(iter(alike), None)


def meaning_of(heading: str) -> str | None:
    """Return the fixed meaning of a heading, such as `sex` for `Gender`, or None."""
    return next((meaning for meaning, keys in _HEADINGS.items() if _key(heading) in keys), None)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def _columns(cells: list[str], label: str | None = None) -> dict[str, int]:
    """Return the position of each column with a fixed meaning. `label` is the labels' heading."""
    keys = list(map(_key, cells))
    columns = {
        meaning: keys.index(heading)
        for meaning, headings in _HEADINGS.items()
        if (heading := next((name for name in headings if name in keys), None))
    }
    if label is not None:
        columns.pop("label", None)
        if heading := find_heading(label, cells):
            columns["label"] = cells.index(heading)
    return columns
