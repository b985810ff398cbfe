"""Cut another database into a saved model's segments, with the pipeline's own functions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgfuse.cohort.cohort import Cohort
from ecgfuse.cohort.cutting import cut
from ecgfuse.cohort.recordings import Recordings, denoise
from ecgfuse.datasets import DATABASES, DatasetOptions
from ecgfuse.datasets.choosing import NOT_CHOSEN, NOT_IN_SUBSET
from ecgfuse.datasets.label_table import find_heading
from ecgfuse.datasets.selection import Selection, select_records
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.formats.cells import read_cells
from ecgfuse.formats.leads import standard_name
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.saved import ModelCard
from ecgfuse.inputs import SIGNALS
from ecgfuse.options import not_one_of, parse
from ecgfuse.pipeline.download import changed_files
from ecgfuse.pipeline.ingest import ingest
from ecgfuse.study.stores import StoredBlocks
from ecgfuse.tasks import TASKS
from ecgfuse.workflows.label_matching import LabelMatch

_SETTINGS = {"excluded": "--json"}


@dataclass(frozen=True)
class Prepared:
    """`other_classes` counts the recordings, or labelled beats, of each class that the model lacks.

    `excluded` has the `recording` and `reason` of all else that was left out.
    """

    cohort: Cohort
    match: LabelMatch
    other_classes: dict[str, int]
    excluded: list[dict[str, str]]
    warnings: list[str]


def choose_dataset(
    card: ModelCard, name: str, task: str | None = None, leads: Sequence[str] = (), **keys: Any
) -> DatasetOptions:
    """Refuse, before anything is downloaded, a database that cannot suit the model.

    `keys` are further keys of the `dataset` section.
    """
    offered = [each for each in DATABASES if each != "pool"]
    if name not in offered:
        raise EcgfuseError(f"--dataset: {not_one_of('database', name, offered)}.")
    if name != "custom" and (keys.get("path") or keys.get("rate") is not None):
        raise EcgfuseError(
            f"--path and --rate describe your own files, not {name}. "
            "Leave them out, or pass --dataset custom."
        )
    if name == "custom" and not keys.get("path"):
        raise EcgfuseError(
            "--dataset custom needs your files. Pass --path with a label table, or a folder with "
            "a folder per class."
        )
    if name != "custom" and (keys.get("label") or keys.get("digitize")):
        raise EcgfuseError(f"--label and --digitize describe your own files, not {name}.")
    if name == "custom" and card.task_kind.numeric and not keys.get("label"):
        keys["label"] = _column_of(card, Path(keys["path"]))
    if name != "custom":
        _check_input(card, name, SIGNALS.name)
    given = {"name": name, "task": _task(card, name, task), "leads": _leads(card, name, leads)}
    options = parse(DatasetOptions, given | keys | {"min_patients": 1}, "the options")
    if TASKS[options.kind].numeric != card.task_kind.numeric:
        wanted = "a number" if card.task_kind.numeric else "classes"
        raise EcgfuseError(
            f"the model predicts {wanted}, and task {options.task_name} of {name} does not. "
            "Choose another --task or another database."
        )
    if card.task_kind.numeric and name != "custom" and options.task_name != card.task:
        warn(f"The model predicts {card.classes[0]}, and is scored on {options.task_name}.")
    if stated := options.labelling.classes:
        _match(card, options, stated)
    if options.labels_beats and card.segment.kind != "beats":
        raise EcgfuseError(
            f"task {options.task_name} of {name} labels single beats, and the model reads "
            "windows. Choose another --task, or a model trained with segment.kind beats."
        )
    return options


def prepare(card: ModelCard, options: DatasetOptions, folder: Path) -> Prepared:
    """Cut the database, with its own labels. Its samples are kept in stores under `folder`."""
    selection = select_records(options, Path.cwd(), names=_SETTINGS)
    counts = _count_labels(selection)
    match = _match(card, options, sorted(counts))
    if counts and options.kind == "single_label":
        chosen = options.model_copy(update={"classes": tuple(match.classes)})
        selection = select_records(chosen, Path.cwd(), names=_SETTINGS)
    changed, raw = [*changed_files(selection)], ingest(selection, folder / "recordings.zarr")
    _check_input(card, options.path or options.name, raw.kind.name)
    cohort = cut(denoise(raw, card.denoise, StoredBlocks(folder / "denoised")), card.segment)
    excluded = cohort.excluded[~cohort.excluded["reason"].isin([NOT_CHOSEN, NOT_IN_SUBSET])]
    return Prepared(
        cohort,
        match,
        {label: n for label, n in sorted(counts.items()) if n and label not in match.classes},
        [{"recording": name, "reason": why} for name, why in excluded.itertuples(index=False)],
        [*changed, *raw.attributes["warnings"], *_too_slow(card, raw)],
    )


def _column_of(card: ModelCard, table: Path) -> str | None:
    """Return the heading of the number that the model predicts, if the table has one."""
    rows = read_cells(table) if table.is_file() else []
    return next(filter(None, (find_heading(card.classes[0], row) for row in rows[:20])), None)


def _task(card: ModelCard, name: str, given: str | None) -> str:
    tasks = DATABASES[name].tasks
    if given is not None and given not in tasks:
        raise EcgfuseError(f"--task: {not_one_of(f'{name} task', given, tasks)}.")

    def fit(task: str) -> tuple[bool, bool, bool, int, bool]:
        """Where no task states a class of the model's, one whose records tell may have some."""
        stated, kind = tasks[task].classes, TASKS[tasks[task].kind]
        shared = len(LabelMatch(card.task_kind, name, stated).classes)
        alike = kind.numeric == card.task_kind.numeric, kind.multilabel == card.multilabel
        return *alike, kind.multilabel and task == card.task, shared, not stated

    return given or max(tasks, key=fit)


def _leads(card: ModelCard, name: str, given: Sequence[str]) -> tuple[str, ...]:
    offered = DATABASES[name].leads + DATABASES[name].other_leads
    usual = ("II" if "II" in offered else offered[0],) if card.leads == (ANY_LEAD,) else card.leads
    leads = tuple(map(standard_name, given)) or usual
    if not len(set(leads)) == len(leads) == len(card.leads):
        raise EcgfuseError(
            f"the model reads {', '.join(usual)}. Pass --lead once for each, in that order "
            "and with no lead twice."
        )
    if name != "custom" and (missing := [lead for lead in leads if lead not in offered]):
        raise EcgfuseError(
            f"{name} has no lead {', '.join(missing)}, only {', '.join(offered)}. The model "
            f"reads {', '.join(usual)}: name a stand-in for each with --lead."
        )
    return leads


def _check_input(card: ModelCard, where: str, held: str) -> None:
    if held != (read := card.input):
        raise EcgfuseError(f"{where} holds {held}, and the model reads {read}. Give it {read}.")


def _match(card: ModelCard, options: DatasetOptions, labels: Sequence[str]) -> LabelMatch:
    match = LabelMatch(card.task_kind, options.name, labels)
    # With no label at all, `ingest` says why.
    if match.classes or not labels:
        return match
    where = options.path or f"task {options.task_name} of {options.name}"
    listed = ", ".join(sorted(labels)[:12]) + (", ..." if len(labels) > 12 else "")
    raise EcgfuseError(
        f"{where} has no class in common with the model: it has {listed}, and the model has "
        f"{', '.join(card.classes)}. Use data with the model's labels."
    )


def _count_labels(selection: Selection) -> Counter[str]:
    """A finding that the task states counts even if no record has it: it is known to be absent."""
    options = selection.options
    counts: Counter[str] = Counter(
        dict.fromkeys(options.labelling.classes if options.kind == "findings" else (), 0)
    )
    for record in selection.labelled()[0]:
        # `ingest` lists a record whose annotations cannot be read.
        with suppress(EcgfuseError, OSError):
            beats = [label for _, label in record.beats() if label] if record.beats else []
            counts.update(beats or record.label.present)
    return counts


def _too_slow(card: ModelCard, recordings: Recordings) -> Iterator[str]:
    rate_hz = recordings.table["rate_hz"].min()
    if card.kind.has_signal and rate_hz < min(2 * card.denoise.highest_hz, card.denoise.rate_hz):
        yield (
            f"Recordings at {rate_hz:g} Hz have nothing above {rate_hz / 2:g} Hz, while the "
            f"model's filters keep up to {card.denoise.highest_hz:g} Hz."
        )
