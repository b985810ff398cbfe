"""What describes a database, and what its module hands to the pipeline."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ecgfuse.datasets.downloads.remote import Member, Remote
from ecgfuse.formats.leads import TWELVE_LEADS

if TYPE_CHECKING:
    from ecgfuse.formats import Source

T = TypeVar("T")

Excluded = list[tuple[str, str]]
"""The name of each record that is left out, and the reason."""

ANY_LEAD = "any"
"""The one lead of a pool in which every lead is a recording of its own."""


@dataclass(frozen=True)
class Request:
    """What a study asks of a database. `path` and `rate_hz` are for the user's own files.

    Unless `online`, no index file is fetched, and the records of a missing one are not listed.
    `names` says what warnings call each setting.
    """

    online: bool
    task: str = ""
    leads: tuple[str, ...] = ()
    max_seconds: float | None = None
    seed: int = 0
    path: Path | None = None
    rate_hz: float | None = None
    window_s: float = 10.0
    names: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """A labelled recording that is not yet read. It can be sent to a worker process.

    `samples` is roughly how many a lead has, and only decides how many records share a block.
    `channels` maps a lead to the file's channel, by position, that serves as it.
    `beats` gives `(time_s, label)` pairs where the task labels beats and `label` is empty.
    `windows` gives `(start_s, label)` pairs likewise, and each window becomes a record, which
    lasts `max_seconds` from its `start_s`. `leads` are read in place of the study's.
    `lone_channel_serves` lets a file's only channel, if it has no name, stand for the lead.
    `picture` is the file of a record that is one, for which `open` is not called.
    """

    name: str
    database: str
    patient: str
    label: str
    open: Callable[[], "Source"]
    samples: int
    sex: str = ""
    age: float = math.nan
    official: str = ""
    max_seconds: float | None = None
    channels: Mapping[str, int] = field(default_factory=dict)
    beats: Callable[[], list[tuple[float, str]]] | None = None
    windows: tuple[tuple[float, str], ...] = ()
    start_s: float = 0.0
    leads: tuple[str, ...] = ()
    lone_channel_serves: bool = False
    picture: Path | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Item:
    """A record as an index lists it.

    `describe` is called once `needs` are on disk. If it raises `EcgfuseError`, the message is why
    the record is excluded. `files` are the other files that it depends on, such as a label table.
    """

    name: str
    describe: Callable[[], Record]
    needs: tuple[Remote | Member, ...] = ()
    files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Labelling:
    """One way to label a database's records, which `dataset.task` names.

    `classes` is empty where only the records can tell. `caveat` goes into the report.
    `multilabel` allows several findings a record. A class needs `fewest_patients` by default.
    """

    classes: tuple[str, ...] = ()
    labels_beats: bool = False
    caveat: str = ""
    multilabel: bool = False
    fewest_patients: int = 1


def findings(names: Iterable[str] = ()) -> Labelling:
    """Several findings a record. Five patients are enough for one in each of five folds."""
    return Labelling(tuple(sorted(set(names))), multilabel=True, fewest_patients=5)


@dataclass(frozen=True)
class Database:
    """`items` lists the records in a fixed order, lazily, fetching no more than index files.

    `folders` are its places in the data folder. `leads` are those that `all` stands for, and
    `other_leads` those that only some records have. The first task is the default.
    """

    name: str
    title: str
    items: Callable[[Request], Iterable[Item]]
    tasks: Mapping[str, Labelling]
    folders: tuple[str, ...] = ()
    full_set: int | None = None
    size: str = ""
    licence: str = ""
    citation: str = ""
    leads: tuple[str, ...] = TWELVE_LEADS
    other_leads: tuple[str, ...] = ()
    default_limit: int | None = None
    names_patients: bool = True


def in_turn(*sequences: Iterable[T]) -> Iterator[T]:
    """Take one from each sequence in turn, so that the first few hold some of each."""
    active = [iter(sequence) for sequence in sequences]
    while active:
        for iterator in list(active):
            try:
                yield next(iterator)
            except StopIteration:
                active.remove(iterator)
