"""The user's own recordings: a label table, or a folder per class."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from unicodedata import normalize

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, in_turn
from ecgfuse.datasets.label_table import Row, read_label_table
from ecgfuse.datasets.labels import age_of, sex_of, spelling_key
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import Source, files_of, find_recordings, open_recording

# What R, pandas, spreadsheets and people write for an empty cell.
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "-", "?")


def root_of(path: Path) -> Path:
    """The folder that the recordings' names start from."""
    return path if path.is_dir() else path.parent


def _items(request: Request) -> Iterator[Item]:
    path = request.path
    assert path is not None
    if not path.exists():
        advice = "Set {setting} to a label table, or to a folder with a folder per class."
        raise EcgfuseError(f"{path} does not exist.", remedy=Remedy("path", advice))
    root = root_of(path)
    if path.is_dir():
        rows, tables = _folder_rows(path), []
    else:
        rows = [row._replace(file=_name(root, row.file)) for row in read_label_table(path)]
        tables = [path]
    labels, label_warnings = _one_spelling((row.label for row in rows), "labels")
    patients, patient_warnings = _one_spelling((row.patient for row in rows), "patients")
    sources, source_warnings = _one_spelling((row.database for row in rows), "databases")
    rows = [
        row._replace(
            label=labels[row.label], patient=patients[row.patient], database=sources[row.database]
        )
        for row in rows
    ]
    warnings = (*label_warnings, *patient_warnings, *source_warnings, *_cautions(rows, path))

    # A WFDB record may be listed by any of its files.
    by_files: dict[object, list[Row]] = defaultdict(list)
    for number, row in enumerate(rows, 1):
        files = frozenset(files_of(root / row.file)) if row.file else frozenset()
        by_files[files or row.file or number].append(row)
    for key, same in by_files.items():
        parts = sorted(key) if isinstance(key, frozenset) else []
        describe = partial(_describe, same, root, parts, request.rate_hz, warnings)
        yield Item(same[0].file or f"row {key}", describe, files=(*tables, *parts))


def _folder_rows(folder: Path) -> list[Row]:
    """The classes take turns, so that `dataset.limit` keeps some of each."""
    by_class = defaultdict(list)
    for file in find_recordings(folder):
        name = file.relative_to(folder)
        label = name.parts[0].strip() if len(name.parts) > 1 else ""
        by_class[label].append(Row(name.as_posix(), label))
    if not any(by_class):
        raise EcgfuseError(
            f"{folder} has no folders with recordings. Put each class's files in a folder "
            "named after it.",
            remedy=Remedy("path", "Or set {setting} to a table of `file` and `label`."),
        )
    return list(in_turn(*by_class.values()))


def _name(root: Path, cell: str) -> str:
    """A path from the table, as it is from `root`, with forward slashes."""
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


def _one_spelling(texts: Iterable[str], what: str) -> tuple[dict[str, str], list[str]]:
    """Map each text to its commonest spelling, and word a warning if any has several."""
    counts = Counter(texts)
    alike = defaultdict(list)
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        alike[spelling_key(text)].append(text)
    chosen = {text: " ".join(texts[0].split()) for texts in alike.values() for text in texts}
    merged = [" = ".join(map(repr, texts)) for texts in alike.values() if len(texts) > 1]
    listed = "; ".join(merged[:5]) + (f"; and {len(merged) - 5} more" if merged[5:] else "")
    warning = f"These {what} differ only in case or spaces and count as one: {listed}."
    return chosen, [warning] if merged else []


def _cautions(rows: list[Row], path: Path) -> Iterator[str]:
    risk = "If a person has several files, the scores will be too high."
    unknown = sum(not row.patient for row in rows if row.file and row.label)
    if not any(row.patient for row in rows):
        lack = "Class folders name no patients" if path.is_dir() else "There is no patient column"
        yield (
            f"{lack}, so each file counts as a patient. {risk} "
            "List the files in a table with a `patient` column."
        )
    elif unknown:
        yield f"The patient is empty in {unknown} of the rows, so each counts as a patient. {risk}"
    labels = {row.label for row in rows if row.label}
    # These may be meant, so they stay classes.
    for label in sorted(labels):
        bare = label.rstrip(".,;")
        if label.lower() in _BLANKS:
            yield f"The label {label!r} is a class of its own. Empty the cell to leave a file out."
        elif bare != label and bare in labels:
            yield f"The labels {bare!r} and {label!r} are two classes. If not, spell them alike."
    if odd := sorted({r.sex for r in rows if r.sex.lower() not in _BLANKS and not sex_of(r.sex)}):
        yield f"A sex of {', '.join(map(repr, odd[:5]))} counts as unknown. Write female or male."


def _describe(
    rows: list[Row], root: Path, files: list[Path], rate_hz: float | None, warnings: tuple[str, ...]
) -> Record:
    row = rows[0]
    if not row.file:
        raise EcgfuseError("it names no file")
    if not any(map(os.path.isfile, files)):
        raise EcgfuseError("there is no such file. Paths start at the label table's folder.")
    if len({(other.label, other.patient) for other in rows}) > 1:
        raise EcgfuseError("it is listed with different labels or patients. Keep one row.")
    if not row.label:
        raise EcgfuseError("it has no label. Give it one, in the table or by its folder.")
    if len(rows) > 1:
        warnings += ("Files that are listed more than once count once.",)
    return Record(
        name=row.file,
        database=row.database or "custom",
        patient=row.patient or row.file,
        label=row.label,
        open=partial(_open, root / row.file, _rate_hz(row.rate), rate_hz),
        samples=sum(file.stat().st_size for file in files if file.is_file()) // 2,
        sex=sex_of(row.sex),
        age=age_of(row.age),
        lone_channel_serves=True,
        warnings=warnings,
    )


def _rate_hz(cell: str) -> float | None:
    if cell.lower() in _BLANKS:
        return None
    text = re.sub(r"[\s'’]|hz$", "", cell.lower())
    # As a decimal, "1,000" or "1.000" would be far too slow for an ECG, so it marks thousands.
    text = re.sub(r"^([1-9]\d?)[.,](\d{3})(?![\de])", r"\1\2", text)
    if not re.fullmatch(r"\d+([.,]\d*)?(e\+?\d\d?)?", text):
        raise EcgfuseError(f"its rate, {cell!r}, is not a number. Give it in Hz, such as 500.")
    return float(text.replace(",", "."))


def _open(path: Path, row_hz: float | None, default_hz: float | None) -> Source:
    """The table's rate must agree with the file's, and both come before `dataset.rate`."""
    try:
        return open_recording(path, default_hz if row_hz is None else row_hz)
    except EcgfuseError as error:
        if error.remedy is None or error.remedy.setting != "rate":
            raise
        if error.remedy.unset and row_hz is None:
            return open_recording(path)
        advice = "Give the true rate in the table's `rate` column or with {setting}."
        raise EcgfuseError(error.cause, remedy=Remedy("rate", advice)) from None


CUSTOM = Database(
    name="custom",
    title="Your own files: dataset.path is a label table, or a folder with a folder per class",
    items=_items,
    tasks={"labels": Labelling()},
)
