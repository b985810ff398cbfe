"""Read and label the records, and store the leads that the study uses."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.cohort.recordings import Recordings, write_block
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
from ecgfuse.inputs import PICTURES, SIGNALS
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_store
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import StoredBlocks, write_recordings

_BLOCK_RECORDS = 128
_BLOCK_BYTES = 32 * 2**20
_LINES = 10

_OF_RECORD = ("patient", "label", "database", "sex", "age", "official")


@dataclass
class _Block:
    """What a worker reports. `excluded` and `warnings` pair a recording with a text."""

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    beats: list[tuple[str, float, str]] = field(default_factory=list)
    excluded: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[tuple[str, str]] = field(default_factory=list)


def run(study: Study) -> None:
    recordings = ingest(
        select_records(study.params.dataset, study.home, study.params.seed), study.recordings
    )
    for text in recordings.attributes["warnings"]:
        warn(text)
    table, task = recordings.table, recordings.task
    outcome = f"with {task.classes[0]}" if task.numeric else f"in {len(task.classes)} classes"
    say(
        f"ingest: {len(table):,} recordings of {table['patient'].nunique():,} patients {outcome}, "
        f"{len(recordings.excluded):,} excluded"
    )


def ingest(selection: Selection, target: Path) -> Recordings:
    """Write the store `target`, and return its recordings."""
    options = selection.options
    records, excluded = selection.labelled()
    pictures = [record for record in records if record.picture]
    if pictures and (other := next((record for record in records if not record.picture), None)):
        raise mixed(options.path or "the pool", pictures[0].name, other.name)
    kind, leads = (PICTURES, [picture.LEAD]) if pictures else (SIGNALS, list(options.leads))
    tasks = list(enumerate(_blocks(records, len(leads))))
    with create_store(target) as store:
        work = partial(_ingest, StoredBlocks(store), options, selection.wording)
        blocks = list(map_shards(work, tasks, "ingest"))
        excluded += [pair for block in blocks for pair in block.excluded]
        filled = [block.table for block in blocks if len(block.table)]
        if not filled:
            raise _nothing_usable(selection, excluded)
        beats = pd.DataFrame(
            [beat for block in blocks for beat in block.beats],
            columns=["recording", "time_s", "label"],
        ).astype({"time_s": float})
        kept = screen(pd.concat(filled, ignore_index=True), beats, options)
        excluded += kept.excluded
        warnings = [
            *_about_the_set(options, [*kept.classes, *kept.left_out]),
            *kept.warnings,
            *dict.fromkeys(text for record in records for text in record.warnings),
            *_by_text([pair for block in blocks for pair in block.warnings]),
            *_about_exclusions(selection, excluded),
        ]
        beats = beats.assign(label=kept.beat_classes if len(beats) else np.zeros(0, np.int64))
        recordings = Recordings(
            kept.recordings,
            kept.targets,
            _columns(records, kept, options),
            beats[beats["recording"].isin(kept.recordings["recording"])],
            pd.DataFrame(excluded, columns=["recording", "reason"]),
            _attributes(selection, kept)
            | {"input": kind.name, "leads": leads, "warnings": warnings},
            StoredBlocks(target),
        )
        write_recordings(store, recordings)
    return recordings


def _attributes(selection: Selection, kept: Screened) -> dict[str, Any]:
    options = selection.options
    return {
        "dataset": selection.title,
        "task": options.task_name,
        "task_kind": options.kind,
        "classes": kept.classes,
        "class_groups": {
            group: [name for name in kept.classes if name in names]
            for group, names in options.labelling.groups.items()
        },
        "outcome_columns": sorted(options.predicted_details),
        "left_out": kept.left_out,
        "simulated": any(source.name == "simulated" for source in options.sources),
        "unnamed_patients": sorted(
            {s.name for s in options.sources if not s.database.names_patients}
        ),
        "found": selection.found,
        "full_set": selection.full_set,
    }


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
    blocks: StoredBlocks, options: DatasetOptions, wording: Wording, task: tuple[int, list[Record]]
) -> _Block:
    (number, records), block = task, _Block()
    rows, signals = [], []
    for record in records:
        try:
            if record.picture:
                loaded = Loaded(*PICTURES.load(record.picture), rate_hz=1.0)
            else:
                loaded = load(record, options)
        except (EcgfuseError, OSError) as error:
            block.excluded.append((record.name, wording.reason(error)))
            continue
        own = (getattr(record, name) for name in _OF_RECORD)
        rows.append((record.name, *own, loaded.content, float(loaded.rate_hz)))
        signals.append(loaded.signals)
        block.beats += [(record.name, *beat) for beat in loaded.beats]
        block.warnings += [(record.name, wording.without_roots(text)) for text in loaded.warnings]
    table = pd.DataFrame(rows, columns=["recording", *_OF_RECORD, "content", "rate_hz"])
    block.table = table.join(write_block(blocks, number, signals))
    return block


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
