"""Read and label the records, and store the leads that the study uses."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.datasets import DatasetOptions
from ecgfuse.datasets.database import Record
from ecgfuse.datasets.labels import spelling_key
from ecgfuse.datasets.loading import load
from ecgfuse.datasets.selection import (
    NOT_CHOSEN,
    Selection,
    reason_of,
    select_records,
    without_root,
)
from ecgfuse.errors import EcgfuseError, Remedy, say, warn
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_store, open_store, write_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import write_block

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
    options, names = selection.options, selection.names
    records, excluded = selection.labelled()
    tasks = list(enumerate(_blocks(records, len(options.leads))))
    with create_store(target) as store:
        work = partial(_ingest, store, options, selection.root, names)
        blocks = list(map_shards(work, tasks, "ingest"))
        excluded += [pair for block in blocks for pair in block.excluded]
        filled = [block.traces for block in blocks if len(block.traces)]
        if not filled:
            raise _nothing_usable(options, excluded)
        traces = pd.concat(filled, ignore_index=True)
        beats = pd.DataFrame(
            [beat for block in blocks for beat in block.beats],
            columns=["recording", "time_s", "label"],
        ).astype({"time_s": float})
        classes = sorted(set((beats if options.labels_beats else traces)["label"]))
        warnings = [
            *_about_the_set(options, classes),
            *dict.fromkeys(text for record in records for text in record.warnings),
            *_by_text([pair for block in blocks for pair in block.warnings]),
            *_about_exclusions(selection, excluded),
        ]
        write_table(store, "traces", traces)
        write_table(store, "beats", beats)
        write_table(store, "excluded", pd.DataFrame(excluded, columns=["recording", "reason"]))
        open_store(store, "r+").attrs.update(
            dataset=options.name,
            task=options.task_name,
            classes=classes,
            leads=list(options.leads),
            simulated=options.name == "simulated",
            found=len(selection.items),
            full_set=options.database.full_set,
            warnings=warnings,
        )
    return (
        f"{traces['recording'].nunique():,} recordings of {traces['patient'].nunique():,} "
        f"patients in {len(classes)} classes, {len(excluded):,} excluded"
    ), warnings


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
    store: Path,
    options: DatasetOptions,
    root: Path,
    names: Mapping[str, str],
    task: tuple[int, list[Record]],
) -> _Block:
    number, records = task
    block = _Block()
    rows = []
    signals: list[Floats] = []
    for record in records:
        try:
            loaded = load(record, options)
        except (EcgfuseError, OSError) as error:
            block.excluded.append((record.name, reason_of(error, root, names)))
            continue
        before = (record.name, record.patient, record.label, record.database)
        after = (record.sex, record.age, record.official, loaded.content, float(loaded.rate_hz))
        rows += [(*before, lead, *after) for lead in options.leads]
        signals.extend(loaded.signals)
        block.beats += [(record.name, *beat) for beat in loaded.beats]
        block.warnings += [(record.name, without_root(text, root)) for text in loaded.warnings]
    places = write_block(store, number, signals)
    block.traces = pd.DataFrame(rows, columns=[*_BEFORE_LEAD, "lead", *_AFTER_LEAD]).join(places)
    return block


def _about_the_set(options: DatasetOptions, present: list[str]) -> Iterator[str]:
    task = options.labelling
    if task.caveat:
        yield task.caveat
    keys = set(map(spelling_key, present))
    if absent := [c for c in options.classes or task.classes if spelling_key(c) not in keys]:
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
    lost = [(name, f"excluded: {reason}") for name, reason in excluded if reason != NOT_CHOSEN]
    if selection.options.name != "custom" or not lost:
        return []
    total = f"{len(lost):,} of your files cannot be used. {selection.names['excluded']} lists them."
    return [total, *_by_text(lost)]


def _nothing_usable(options: DatasetOptions, excluded: list[tuple[str, str]]) -> EcgfuseError:
    ((reason, _),) = Counter(reason for _, reason in excluded).most_common(1)
    name = next(name for name, other in excluded if other == reason)
    return EcgfuseError(
        f"none of the {len(excluded):,} {options.name} records can be used. For example, {name}: "
        f"{reason.rstrip('.')}.",
        remedy=Remedy("lead", "Check the files, and {setting}."),
    )
