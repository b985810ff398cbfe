"""Read and label the records, and store the leads that the study uses."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.datasets import DatasetOptions
from ecgfuse.datasets.choosing import NOT_CHOSEN, NOT_IN_SUBSET
from ecgfuse.datasets.class_folders import mixed
from ecgfuse.datasets.database import Record
from ecgfuse.datasets.labels import spelling_key
from ecgfuse.datasets.loading import Loaded, load
from ecgfuse.datasets.pool import NOT_MAPPED
from ecgfuse.datasets.screening import Screened, screen
from ecgfuse.datasets.selection import Selection, Wording, select_records
from ecgfuse.errors import EcgfuseError, Remedy, say, warn
from ecgfuse.formats import picture
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_store, open_store, write_array, write_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import load_picture, write_block
from ecgfuse.tasks import join_label

_BLOCK_RECORDS = 128
_BLOCK_BYTES = 32 * 2**20
_LINES = 10

_BEFORE_LEAD = ["recording", "patient", "label", "database"]
_AFTER_LEAD = ["sex", "age", "official", "content", "rate_hz"]


@dataclass
class _Block:
    """What a worker reports. `excluded` and `warnings` pair a recording with a text."""

    traces: pd.DataFrame = field(default_factory=pd.DataFrame)
    beats: list[tuple[str, float, str]] = field(default_factory=list)
    excluded: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[tuple[str, str]] = field(default_factory=list)


def run(study: Study) -> None:
    selection = select_records(study.params.dataset, study.home, study.params.seed)
    summary, warnings = ingest(selection, study.recordings)
    for text in warnings:
        warn(text)
    say(f"ingest: {summary}")


def ingest(selection: Selection, target: Path) -> tuple[str, list[str]]:
    """Write the store `target`. Return a summary and the warnings, which it holds too."""
    options = selection.options
    records, excluded = selection.labelled()
    pictures = [record for record in records if record.picture]
    if pictures and (other := next((record for record in records if not record.picture), None)):
        raise mixed(options.path or "the pool", pictures[0].name, other.name)
    leads = [picture.LEAD] if pictures else list(options.leads)
    tasks = list(enumerate(_blocks(records, len(leads))))
    with create_store(target) as store:
        work = partial(_ingest, store, options, selection.wording)
        blocks = list(map_shards(work, tasks, "ingest"))
        excluded += [pair for block in blocks for pair in block.excluded]
        filled = [block.traces for block in blocks if len(block.traces)]
        if not filled:
            raise _nothing_usable(selection, excluded)
        beats = pd.DataFrame(
            [beat for block in blocks for beat in block.beats],
            columns=["recording", "time_s", "label"],
        ).astype({"time_s": float})
        traces = pd.concat(filled, ignore_index=True)
        kept = screen(traces.drop_duplicates("recording", ignore_index=True), beats, options)
        classes, excluded = kept.classes, excluded + kept.excluded
        traces, beats = _with_text_labels(traces, beats, kept, options)
        warnings = [
            *_about_the_set(options, [*classes, *kept.left_out]),
            *kept.warnings,
            *dict.fromkeys(text for record in records for text in record.warnings),
            *_by_text([pair for block in blocks for pair in block.warnings]),
            *_about_exclusions(selection, excluded),
        ]
        write_table(store, "traces", traces)
        write_table(store, "beats", beats[beats["recording"].isin(traces["recording"])])
        write_table(store, "excluded", pd.DataFrame(excluded, columns=["recording", "reason"]))
        write_array(store, "targets", kept.targets)
        columns = _columns(records, kept, options)
        # A heading may hold any character, so the arrays are named by their positions.
        write_table(store, "columns", columns.set_axis(map(str, range(columns.shape[1])), axis=1))
        open_store(store, "r+").attrs.update(
            dataset=selection.title,
            task=options.task_name,
            classes=classes,
            task_kind=options.kind,
            multilabel=options.kind == "findings",
            class_groups={
                group: [name for name in classes if name in names]
                for group, names in options.labelling.groups.items()
            },
            headings=list(columns.columns),
            left_out=kept.left_out,
            leads=leads,
            pictures=bool(pictures),
            simulated=any(source.name == "simulated" for source in options.sources),
            unnamed_patients=sorted(
                {s.name for s in options.sources if not s.database.names_patients}
            ),
            found=selection.found,
            full_set=selection.full_set,
            warnings=warnings,
        )
    outcome = f"with {classes[0]}" if options.kind == "regression" else f"in {len(classes)} classes"
    return (
        f"{traces['recording'].nunique():,} recordings of {traces['patient'].nunique():,} "
        f"patients {outcome}, {len(excluded):,} excluded"
    ), warnings


def _with_text_labels(
    traces: pd.DataFrame, beats: pd.DataFrame, kept: Screened, options: DatasetOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Write the targets as text, as the later stages read them."""
    names = np.array([*kept.classes, ""], object)
    if options.labels_beats:
        beats, texts = beats.assign(label=names[kept.beat_classes]), [""] * len(kept.targets)
    elif options.kind == "regression":
        texts = [f"{number:g}" for number in kept.targets[:, 0]]
    else:
        texts = [join_label(names[:-1][t == 1], names[:-1][np.isnan(t)]) for t in kept.targets]
    labels = traces["recording"].map(dict(zip(kept.recordings["recording"], texts, strict=True)))
    return traces.assign(label=labels)[labels.notna()].reset_index(drop=True), beats


def _columns(records: Sequence[Record], kept: Screened, options: DatasetOptions) -> pd.DataFrame:
    """Return the table's other columns for each kept recording, without those of its findings."""
    by_name = {record.name: record.columns for record in records}
    table = pd.DataFrame([by_name[name] for name in kept.recordings["recording"]], dtype=object)
    findings = kept.classes if options.kind == "findings" else []
    return table.drop(columns=findings, errors="ignore").fillna("")


def _blocks(records: Sequence[Record], leads: int) -> Iterator[list[Record]]:
    block: list[Record] = []
    size_bytes = 0
    for record in records:
        record_bytes = 4 * leads * record.samples
        if block and (len(block) == _BLOCK_RECORDS or size_bytes + record_bytes > _BLOCK_BYTES):
            yield block
            block, size_bytes = [], 0
        block.append(record)
        size_bytes += record_bytes
    if block:
        yield block


def _ingest(
    store: Path, options: DatasetOptions, wording: Wording, task: tuple[int, list[Record]]
) -> _Block:
    number, records = task
    block = _Block()
    rows = []
    signals: list[NDArray[Any]] = []
    for record in records:
        try:
            loaded = _load_picture(record.picture) if record.picture else load(record, options)
        except (EcgfuseError, OSError) as error:
            block.excluded.append((record.name, wording.reason(error)))
            continue
        before = (record.name, record.patient, record.label, record.database)
        after = (record.sex, record.age, record.official, loaded.content, float(loaded.rate_hz))
        rows += [
            (*before, lead, *after)
            for lead in ([picture.LEAD] if record.picture else options.leads)
        ]
        signals.extend(loaded.signals)
        block.beats += [(record.name, *beat) for beat in loaded.beats]
        block.warnings += [(record.name, wording.without_roots(text)) for text in loaded.warnings]
    places = write_block(store, number, signals)
    block.traces = pd.DataFrame(rows, columns=[*_BEFORE_LEAD, "lead", *_AFTER_LEAD]).join(places)
    return block


def _load_picture(path: Path) -> Loaded:
    file, content = load_picture(path)
    return Loaded(file[None], content, rate_hz=math.nan)


def _about_the_set(options: DatasetOptions, present: list[str]) -> Iterator[str]:
    caveats = (each.labelling.caveat for each in (options, *options.members, *options.sources))
    yield from filter(None, dict.fromkeys(caveats))
    expected = options.classes or (() if options.kind == "findings" else options.labelling.classes)
    keys = set(map(spelling_key, present))
    if absent := [c for c in expected if spelling_key(c) not in keys]:
        yield f"No record in use is of class {', '.join(absent)}."


def _by_text(pairs: list[tuple[str, str]]) -> list[str]:
    """A line for each distinct text, with the first recordings that it is about."""
    names = defaultdict(list)
    for name, text in pairs:
        names[text].append(name)
    lines = [
        f"{', '.join(some[:3])}{f' and {len(some) - 3:,} more' if some[3:] else ''}: {text}"
        for text, some in names.items()
    ]
    more = (
        [f"{len(lines) - _LINES:,} more lines like these are left out."] if lines[_LINES:] else []
    )
    return lines[:_LINES] + more


def _about_exclusions(selection: Selection, excluded: list[tuple[str, str]]) -> list[str]:
    """A public task drops records by rule. A user's own file is expected to be used."""
    own = tuple(
        f"{s.path}/" if selection.options.parts else ""
        for s in selection.options.sources
        if s.name == "custom"
    )
    lost = [
        (name, f"excluded: {reason}")
        for name, reason in excluded
        if name.startswith(own) and reason not in (NOT_CHOSEN, NOT_IN_SUBSET, NOT_MAPPED)
    ]
    if not lost:
        return []
    total = f"{len(lost):,} of your files cannot be used."
    if listing := selection.names.get("excluded"):
        total += f" {listing} lists them."
    return [total, *_by_text(lost)]


def _nothing_usable(selection: Selection, excluded: list[tuple[str, str]]) -> EcgfuseError:
    if not excluded:
        return EcgfuseError("dataset.max_seconds is shorter than dataset.window_s. Raise it.")
    ((reason, _),) = Counter(reason for _, reason in excluded).most_common(1)
    name = next(name for name, other in excluded if other == reason)
    return EcgfuseError(
        f"none of the {len(excluded):,} {selection.title} records can be used. For example, "
        f"{name}: {reason.rstrip('.')}.",
        remedy=Remedy("lead", "Check the files, and {setting}."),
    )
