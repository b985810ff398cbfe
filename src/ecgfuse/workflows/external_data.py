"""Cut another database into a saved model's segments, with the pipeline's own stages."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

from ecgfuse.datasets import DATABASES, DatasetOptions
from ecgfuse.datasets.choosing import NOT_CHOSEN
from ecgfuse.datasets.labels import spelling_key
from ecgfuse.datasets.selection import select_records
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import standard_name
from ecgfuse.inference.saved import ModelCard
from ecgfuse.options import not_one_of, parse
from ecgfuse.params import Params
from ecgfuse.pipeline import denoise, download, ingest, segment
from ecgfuse.store import read_attributes, read_table
from ecgfuse.study.paths import Study

# The stages speak of a study's parameters and files. Here there are a command's options instead.
_REWORDED = {
    r"(dataset\.leads and the segment section|the `dataset` section) of params\.yaml": "--lead",
    r"dataset\.leads": "--lead",
    r"dataset\.(path|rate|limit|task)\b": r"--\1",
    r"the study's folder": "the current folder",
    r"metrics/excluded\.csv": "--json",
}


@dataclass(frozen=True)
class Prepared:
    """`other_classes` counts the recordings, or labelled beats, of each class that the model lacks.

    `excluded` has the `recording` and `reason` of all else that was left out.
    """

    segments: Path
    other_classes: dict[str, int]
    excluded: list[dict[str, str]]
    warnings: list[str]


def choose_dataset(
    card: ModelCard,
    name: str,
    *,
    task: str | None = None,
    path: Path | None = None,
    leads: Sequence[str] = (),
    limit: int | None = None,
    rate_hz: float | None = None,
) -> DatasetOptions:
    """Refuse, before anything is downloaded, a database that cannot suit the model."""
    if name not in DATABASES:
        raise EcgfuseError(f"--dataset: {not_one_of('database', name, DATABASES)}.")
    if name != "custom" and (path or rate_hz is not None):
        raise EcgfuseError(
            f"--path and --rate describe your own files, not {name}. "
            "Leave them out, or pass --dataset custom."
        )
    if name == "custom" and not path:
        raise EcgfuseError(
            "--dataset custom needs your files. Pass --path with a label table, or a folder with "
            "a folder per class."
        )
    given = {
        "name": name,
        "task": _task(card, name, task),
        "path": path and str(path),
        "leads": _leads(card, name, leads),
        "limit": limit,
        "rate": rate_hz,
    }
    options = parse(DatasetOptions, given, "the options")
    if stated := options.labelling.classes:
        _in_common(card, stated, f"task {options.task_name} of {name}")
    if options.labels_beats and card.segment.kind != "beats":
        raise EcgfuseError(
            f"task {options.task_name} of {name} labels single beats, and the model reads "
            "windows. Choose another --task, or a model trained with segment.kind beats."
        )
    return options


def prepare(card: ModelCard, options: DatasetOptions, folder: Path) -> Prepared:
    """Write the segments of the model's classes, with the database's spelling, under `folder`."""
    with _in_the_commands_words():
        download.run(_study(card, options, folder))
        counts = _count_labels(options)
        # With no label at all, the ingest stage says why.
        common = _in_common(card, list(counts), options.path or options.name) if counts else None
        study = _study(card, options.model_copy(update={"classes": common}), folder)
        # What these two print is in their stores, and is reported with the scores.
        with redirect_stderr(StringIO()):
            ingest.run(study)
        denoise.run(study)
        with redirect_stderr(StringIO()):
            segment.run(study)
    excluded = read_table(study.segments, "excluded").itertuples(index=False)
    return Prepared(
        study.segments,
        {label: n for label, n in sorted(counts.items()) if label not in (common or ())},
        [
            {"recording": name, "reason": _reword(why)}
            for name, why in excluded
            if why != NOT_CHOSEN
        ],
        [*map(_reword, read_attributes(study.segments)["warnings"]), *_too_slow(card, study)],
    )


def _task(card: ModelCard, name: str, given: str | None) -> str:
    tasks = DATABASES[name].tasks
    if given is not None and given not in tasks:
        raise EcgfuseError(f"--task: {not_one_of(f'{name} task', given, tasks)}.")
    known = set(map(spelling_key, card.classes))

    def fit(task: str) -> tuple[int, bool]:
        """Where no task states a class of the model's, one whose records tell may have some."""
        stated = set(map(spelling_key, tasks[task].classes))
        return len(stated & known), not stated

    return given or max(tasks, key=fit)


def _leads(card: ModelCard, name: str, given: Sequence[str]) -> tuple[str, ...]:
    leads = tuple(map(standard_name, given)) or card.leads
    if not len(set(leads)) == len(leads) == len(card.leads):
        raise EcgfuseError(
            f"the model reads {', '.join(card.leads)}. Pass --lead once for each, in that order "
            "and with no lead twice."
        )
    offered = DATABASES[name].leads + DATABASES[name].other_leads
    if name != "custom" and (missing := [lead for lead in leads if lead not in offered]):
        raise EcgfuseError(
            f"{name} has no lead {', '.join(missing)}, only {', '.join(offered)}. The model "
            f"reads {', '.join(card.leads)}: name a stand-in for each with --lead."
        )
    return leads


def _in_common(card: ModelCard, labels: Sequence[str], where: str) -> tuple[str, ...]:
    known = set(map(spelling_key, card.classes))
    if common := tuple(label for label in labels if spelling_key(label) in known):
        return common
    listed = ", ".join(sorted(labels)[:12]) + ", ..." * (len(labels) > 12)
    raise EcgfuseError(
        f"{where} has no class in common with the model: it has {listed}, and the model has "
        f"{', '.join(card.classes)}. Use data with the model's labels."
    )


def _count_labels(options: DatasetOptions) -> Counter[str]:
    counts: Counter[str] = Counter()
    for record in select_records(options, Path.cwd()).labelled()[0]:
        # The ingest stage lists a record whose annotations cannot be read.
        with suppress(EcgfuseError, OSError):
            counts.update(
                [label for _, label in record.beats()] if record.beats else [record.label]
            )
    return counts


def _study(card: ModelCard, options: DatasetOptions, folder: Path) -> Study:
    """The stages up to `segment` read no other section of the parameters."""
    sections = {"dataset": options, "denoise": card.denoise, "segment": card.segment}
    return Study(Params.model_construct(seed=0, **sections), folder, Path.cwd())  # type: ignore[arg-type]


def _too_slow(card: ModelCard, study: Study) -> Iterator[str]:
    rate_hz = read_table(study.recordings, "traces")["rate_hz"].min()
    if rate_hz < min(2 * card.denoise.highest_hz, card.denoise.rate_hz):
        yield (
            f"Recordings at {rate_hz:g} Hz have nothing above {rate_hz / 2:g} Hz, while the "
            f"model's filters keep up to {card.denoise.highest_hz:g} Hz."
        )


def _reword(message: str) -> str:
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    return message


@contextmanager
def _in_the_commands_words() -> Iterator[None]:
    try:
        yield
    except EcgfuseError as error:
        raise EcgfuseError(_reword(str(error))) from None
