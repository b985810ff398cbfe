"""The user's own recordings or pictures: a label table, or a folder per class."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unicodedata import normalize

from ecgfuse.datasets.class_folders import read_class_folders
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, findings
from ecgfuse.datasets.label_table import Row, read_label_table
from ecgfuse.datasets.labels import Label, age_of, is_blank, sex_of, spelling_key
from ecgfuse.datasets.number_cells import AMBIGUOUS, Numbers, read_numbers
from ecgfuse.datasets.spellings import class_cautions, patient_cautions, tidy
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import Source, files_of, open_recording
from ecgfuse.formats.picture import is_picture

_NO_LABEL = "it has no label. Give it one, in the table or by its folder."


def root_of(path: Path) -> Path:
    """Return the folder that the recordings' names start from."""
    return path if path.is_dir() else path.parent


def _items(request: Request) -> Iterator[Item]:
    path = request.path
    assert path is not None
    if not path.exists():
        advice = "Set {setting} to a label table, or to a folder with a folder per class."
        raise EcgfuseError(f"{path} does not exist.", remedy=Remedy("path", advice))
    root = root_of(path)
    if not path.is_dir():
        rows, warnings = read_label_table(path, request)
        rows, tables = [row._replace(file=_name(root, row.file)) for row in rows], [path]
    elif request.label:
        advice = "Set {setting} to the table itself."
        raise EcgfuseError(
            f"{path} is a folder, so it has no column {request.label!r}.",
            remedy=Remedy("path", advice),
        )
    else:
        (rows, warnings), tables = read_class_folders(path, request.digitize), []
    rows, merged = tidy(rows, request.task)
    warnings += [*merged, *patient_cautions(rows, path.is_dir())]
    label_of: Callable[[list[Row]], Label] = _findings
    if request.task == "labels":
        label_of = _class
        warnings += class_cautions(rows, request.names.get("task", "--task"))
    elif request.task == "regression":
        numbers = _read_numbers(path, rows)
        label_of = partial(_number, numbers)
        warnings += numbers.warnings

    # A WFDB record may be listed by any of its files.
    by_files: dict[object, list[Row]] = defaultdict(list)
    for number, row in enumerate(rows, 1):
        files = frozenset(files_of(root / row.file)) if row.file else frozenset()
        by_files[files or row.file or number].append(row)
    for key, of_file in by_files.items():
        parts = sorted(key) if isinstance(key, frozenset) else []
        for name, same in _by_recording(of_file, root, request.rate_hz).items():
            describe = partial(_describe, name, same, label_of, parts, request, tuple(warnings))
            yield Item(name or f"row {key}", describe, files=(*tables, *parts))


def _by_recording(rows: list[Row], root: Path, rate_hz: float | None) -> dict[str, list[Row]]:
    """Group one file's rows by recording. The column `recording` counts only if it has several."""
    file = rows[0].file
    numbers = [spelling_key(row.recording) for row in rows]
    if len(set(numbers)) > 1 and _holds_several(root / file, rate_hz):
        named = defaultdict(list)
        for number, row in zip(numbers, rows, strict=True):
            named[f"{file}#{number}"].append(row)
        return named
    return {file: rows}


def _holds_several(path: Path, rate_hz: float | None) -> bool:
    try:
        open_recording(path, rate_hz)
    except (EcgfuseError, OSError) as error:
        remedy = getattr(error, "remedy", None)
        return remedy is not None and remedy.setting == "recording"
    return False


def _name(root: Path, cell: str) -> str:
    """Return a path from the table relative to `root`, with forward slashes."""
    if not cell:
        return ""
    path = os.path.expanduser(cell.replace("\\", "/").replace("\0", ""))  # noqa: PTH111
    # macOS and other systems encode the accents of a name differently.
    forms = (path, normalize("NFC", path), normalize("NFD", path))
    path = next((form for form in forms if os.path.exists(root / form)), path)  # noqa: PTH110
    try:
        return Path(os.path.relpath(root / path, root)).as_posix()
    except ValueError:  # on another Windows drive
        return path


def _describe(
    name: str,
    rows: list[Row],
    label_of: Callable[[list[Row]], Label],
    files: list[Path],
    request: Request,
    warnings: tuple[str, ...],
) -> Record:
    # Of a file's several rows, often only the first has the patient's details.
    row = Row(*(next(filter(None, cells), cells[0]) for cells in zip(*rows, strict=True)))
    if not row.file:
        raise EcgfuseError("it names no file")
    if not any(map(os.path.isfile, files)):
        raise EcgfuseError("there is no such file. Paths start at the label table's folder.")
    if len({other.patient for other in rows} - {""}) > 1:
        raise EcgfuseError("it is listed with different patients. Keep one.")
    label = label_of(rows)
    assert request.path is not None
    file = root_of(request.path) / row.file
    columns = {
        same[0][0]: next(filter(None, (cell for _, cell in same)), "")
        for same in zip(*(each.columns for each in rows), strict=True)
    }
    if len(rows) > 1 and request.task != "findings":
        warnings += ("Files that are listed more than once count once.",)
    return Record(
        name=name,
        database=row.database or "custom",
        patient=row.patient or row.file,
        label=label,
        open=partial(_open, file, _rate_hz(row.rate), request.rate_hz, row.recording),
        samples=sum(each.stat().st_size for each in files if each.is_file()) // 2,
        sex=sex_of(row.sex),
        age=age_of(row.age),
        columns=columns,
        lone_channel_serves=True,
        picture=file if not request.digitize and is_picture(file) else None,
        warnings=warnings,
    )


def _class(rows: list[Row]) -> Label:
    if len({row.label for row in rows}) > 1:
        advice = "Keep one row or, if it has several findings, set {setting} to findings."
        raise EcgfuseError("it is listed with different labels.", remedy=Remedy("task", advice))
    if not rows[0].label:
        raise EcgfuseError(_NO_LABEL)
    return Label.of(rows[0].label)


def _read_numbers(path: Path, rows: list[Row]) -> Numbers:
    """Refuse a column that is mostly not numbers. A few bad cells only exclude their files."""
    numbers = read_numbers(row.label for row in rows)
    unclear = [row.label for row in rows if row.label in numbers.problems]
    ambiguous = [cell for cell in unclear if numbers.problems[cell] == AMBIGUOUS]
    if ambiguous:
        raise EcgfuseError(
            f"{path}: the label {ambiguous[0]!r} {AMBIGUOUS}. Save the column with a decimal "
            "point and without thousands separators."
        )
    if len(unclear) > sum(row.label in numbers.values for row in rows):
        raise EcgfuseError(
            f"{path}: a regression needs numbers, but most labels are like {unclear[0]!r}.",
            remedy=Remedy("task", "Choose another column, or set {setting} to labels."),
        )
    return numbers


def _number(numbers: Numbers, rows: list[Row]) -> Label:
    for cell in (row.label for row in rows if row.label in numbers.problems):
        raise EcgfuseError(f"its label, {cell!r}, {numbers.problems[cell]}. Correct the cell.")
    values = {numbers.values[row.label] for row in rows if row.label in numbers.values}
    if len(values) > 1:
        raise EcgfuseError("it is listed with different numbers. Keep one row.")
    if not values:
        raise EcgfuseError(_NO_LABEL)
    return Label(number=values.pop())


def _findings(rows: list[Row]) -> Label:
    lists = [set(row.findings) for row in rows if row.findings is not None]
    if not lists:
        raise EcgfuseError(_NO_LABEL)
    # Rows with a column for each finding have no label, and each states the absent ones too.
    if not any(row.label for row in rows) and any(each != lists[0] for each in lists):
        raise EcgfuseError("it is listed with different findings. Keep one row.")
    names = set().union(*lists)
    unknown = {name for name in names if name.startswith("?")}
    return Label.of(*names - unknown, unknown=(name[1:] for name in unknown))


def _rate_hz(cell: str) -> float | None:
    if is_blank(cell):
        return None
    text = re.sub(r"[\s'’]|hz$", "", cell.lower())
    # As a decimal, "1,000" or "1.000" would be far too slow for an ECG, so it marks thousands.
    text = re.sub(r"^([1-9]\d?)[.,](\d{3})(?![\de])", r"\1\2", text)
    if not re.fullmatch(r"\d+([.,]\d*)?(e\+?\d\d?)?", text):
        raise EcgfuseError(f"its rate, {cell!r}, is not a number. Give it in Hz, such as 500.")
    return float(text.replace(",", "."))


def _open(path: Path, row_hz: float | None, default_hz: float | None, recording: str) -> Source:
    """Open a file. The row's `recording` chooses one if the file holds several."""
    try:
        return _open_at_rate(path, row_hz, default_hz, None)
    except EcgfuseError as error:
        if error.remedy is None or error.remedy.setting != "recording":
            raise
        numbers = error.remedy.choices
        if spelling_key(recording) not in numbers:
            raise EcgfuseError(
                f"{error.cause} Choose one in a `recording` column of the label table, from 1 to "
                f"{len(numbers)}."
            ) from None
    return _open_at_rate(path, row_hz, default_hz, int(spelling_key(recording)))


def _open_at_rate(
    path: Path, row_hz: float | None, default_hz: float | None, recording: int | None
) -> Source:
    """A row's rate must agree with the file's. `dataset.rate` serves only if neither has one."""
    try:
        return open_recording(path, default_hz if row_hz is None else row_hz, recording)
    except EcgfuseError as error:
        if error.remedy is None or error.remedy.setting != "rate":
            raise
        if error.remedy.unset and row_hz is None:
            return open_recording(path, None, recording)
        advice = "Give the true rate in the table's `rate` column or with {setting}."
        raise EcgfuseError(error.cause, remedy=Remedy("rate", advice)) from None


CUSTOM = Database(
    name="custom",
    title="Your own files: dataset.path is a label table, or a folder with a folder per class",
    items=_items,
    tasks={
        "labels": Labelling(),
        "findings": findings(),
        "regression": Labelling(kind="regression"),
    },
)
