"""Undo what typing and spreadsheets do to the labels and identifiers of a user's table."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from ecgfuse.datasets.findings_table import cells_as_lists, pieces
from ecgfuse.datasets.label_table import Row
from ecgfuse.datasets.labels import age_of, is_blank, sex_of, spelling_key
from ecgfuse.datasets.number_cells import read_numbers

# These are empty elsewhere, but as labels they may be meant: NA could be "non-AF".
_MAY_BE_CLASSES = ("na", "-", "?", ".")
_NO_IDENTIFIER = ("none", "unknown", "missing")
# A long number that was rounded, or a code such as 1-2 that was taken for a date.
_REWRITTEN = re.compile(
    r"\d[.,]\d+e\+\d+|\d\d?[-. ]+(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I
)
_MANY_CLASSES = 12
_RISK = "If a person has several files, the scores will be too high."


def tidy(rows: Sequence[Row], task: str) -> tuple[list[Row], list[str]]:
    """Return the rows with one spelling of each class, patient and database, and warnings.

    If the task is `findings`, each row that says anything gets its `findings`.
    """
    rows = [
        row._replace(patient=_identifier(row.patient), database=_identifier(row.database))
        for row in rows
    ]
    patients, about_patients = _one_spelling((r.patient for r in rows), "patients", _patient_key)
    sources, about_sources = _one_spelling((r.database for r in rows), "databases", spelling_key)
    rows = [r._replace(patient=patients[r.patient], database=sources[r.database]) for r in rows]
    about_labels: list[str] = []
    if task != "regression":
        rows, about_labels = _tidy_findings(rows) if task == "findings" else _tidy_classes(rows)
    return rows, [*about_labels, *about_patients, *about_sources]


def _tidy_classes(rows: list[Row]) -> tuple[list[Row], list[str]]:
    def key(label: str) -> str:
        return ";".join(sorted(map(spelling_key, pieces(label) if _is_list(label) else [label])))

    labels = [
        "" if is_blank(r.label) and r.label.lower() not in _MAY_BE_CLASSES else r.label
        for r in rows
    ]
    chosen, warnings = _one_spelling(labels, "labels", key)
    return [r._replace(label=chosen[text]) for r, text in zip(rows, labels, strict=True)], warnings


def _tidy_findings(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """An empty cell means that the record has no finding. A cell such as `NA` is no label."""
    lists = cells_as_lists(r.label for r in rows if not (r.label and is_blank(r.label)))
    own = [lists.get(row.label) if row.findings is None else row.findings for row in rows]
    names = [name.lstrip("? ") for each in own for name in each or ()]
    chosen, warnings = _one_spelling(names, "findings", spelling_key)
    if empty := sum(bool(r.file) and not r.label and r.findings is None for r in rows):
        warnings.append(
            f"The label is empty in {empty} of the rows, which is taken as no finding. Write NA "
            "to leave a file out."
        )

    def spelt(each: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(("?" if n.startswith("?") else "") + chosen[n.lstrip("? ")] for n in each)

    return [r._replace(findings=e and spelt(e)) for r, e in zip(rows, own, strict=True)], warnings


def _identifier(cell: str) -> str:
    """Remove the marks that make a spreadsheet keep a number as text: `'007` and `="007"`."""
    text = re.sub(r"""^(?:="(.*)"|'([^']*))$""", r"\1\2", cell)
    return "" if is_blank(text) or text.lower() in _NO_IDENTIFIER else text


def _patient_key(text: str) -> str:
    """Treat P7 as P007, and 1,200 as 1200 and 1.2E+03. Merging two patients cannot leak."""
    key = spelling_key(re.sub(r"(?<=\d)[,.'’](?=\d{3}([,.'’]\d{3})*$)", "", text))
    if re.fullmatch(r"\d([.,]\d+)?e\+\d\d?", key):
        key = f"{float(key.replace(',', '.')):.0f}"
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", key)


def _one_spelling(
    texts: Iterable[str], what: str, key: Callable[[str], str]
) -> tuple[dict[str, str], list[str]]:
    """Map each text to its commonest spelling, and warn if any has several."""
    counts = Counter(texts)
    alike = defaultdict(list)
    for text in sorted(counts, key=lambda text: (text.endswith(".0"), -counts[text], text)):
        alike[key(text)].append(text)
    chosen = {text: " ".join(texts[0].split()) for texts in alike.values() for text in texts}
    merged = [" = ".join(map(repr, texts)) for texts in alike.values() if len(texts) > 1]
    listed = "; ".join(merged[:5]) + (f"; and {len(merged) - 5} more" if merged[5:] else "")
    warning = f"These {what} differ only in how they are written and count as one: {listed}."
    return chosen, [warning] if merged else []


def patient_cautions(rows: Sequence[Row], from_folders: bool) -> Iterator[str]:
    """Warn of patients, sexes and ages that are missing or cannot be read."""
    named = {row.file for row in rows if row.patient}
    unknown = sum(
        r.file not in named for r in rows if r.file and (r.label or r.findings is not None)
    )
    if not named:
        lack = "Class folders name no patients" if from_folders else "There is no patient column"
        yield (
            f"{lack}, so each file counts as a patient. {_RISK} "
            "List the files in a table with a `patient` column."
        )
    elif unknown:
        yield f"The patient is empty in {unknown} of the rows, so each counts as a patient. {_RISK}"
    if odd := sorted({row.patient for row in rows if _REWRITTEN.fullmatch(row.patient)}):
        yield (
            f"A spreadsheet seems to have rewritten patients such as {odd[0]!r}, so people may be "
            "confused. Export the column as text."
        )
    if odd := sorted({row.sex for row in rows if not is_blank(row.sex) and not sex_of(row.sex)}):
        yield f"A sex of {', '.join(map(repr, odd[:5]))} counts as unknown. Write female or male."
    if odd := sorted({r.age for r in rows if not is_blank(r.age) and math.isnan(age_of(r.age))}):
        yield f"An age of {', '.join(map(repr, odd[:5]))} counts as unknown. Write it in years."


def class_cautions(rows: Sequence[Row], task_setting: str) -> Iterator[str]:
    """Warn of labels that look like mistakes. They may be meant, so they stay classes."""
    labels = sorted({row.label for row in rows if row.label})
    for label in labels:
        bare = label.rstrip(".,;")
        if is_blank(label):
            yield f"The label {label!r} is a class of its own. Empty the cell to leave a file out."
        elif bare != label and bare in labels:
            yield f"The labels {bare!r} and {label!r} are two classes. If not, spell them alike."
    numbers = read_numbers(labels).values
    if len(numbers) > max(_MANY_CLASSES, len(labels) / 2):
        yield (
            f"The labels are numbers, and each of the {len(labels):,} is a class of its own. To "
            f"predict a number, set {task_setting} to regression."
        )
    elif lists := [label for label in labels if _is_list(label)]:
        yield (
            f"A label such as {lists[0]!r} is one class. If it lists several findings, set "
            f"{task_setting} to findings."
        )


def _is_list(label: str) -> bool:
    """A number such as 2,0 is not a list, although it holds a comma."""
    return len(pieces(label)) > 1 and not spelling_key(label).isdecimal()
