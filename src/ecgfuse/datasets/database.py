"""What describes a database, and the records that its module hands to the pipeline."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from ecgfuse.datasets.downloads.remote import Member, Remote
from ecgfuse.datasets.labels import Label
from ecgfuse.formats.leads import TWELVE_LEADS

if TYPE_CHECKING:
    from ecgfuse.formats import Source

T = TypeVar("T")

Kind = Literal["single_label", "findings", "regression"]
"""Whether a record has one class, any number of findings, or a number."""

Excluded = list[tuple[str, str]]
"""The name of each record that is left out, and the reason."""

ANY_LEAD = "any"
"""The one lead of a pool in which every lead is a recording of its own."""


@dataclass(frozen=True)
class Request:
    """What a study asks of a database.

    Offline, no index file is fetched, and the records of a missing one are not listed. `path`,
    `rate_hz`, `label` and `digitize` are about the user's own files. `names` says what messages
    call each setting.
    """

    online: bool
    task: str = ""
    leads: tuple[str, ...] = ()
    max_seconds: float | None = None
    window_s: float = 10.0
    seed: int = 0
    path: Path | None = None
    rate_hz: float | None = None
    label: str | None = None
    digitize: bool = False
    names: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """A labelled recording that is not yet read. It can be sent to a worker process."""

    name: str
    database: str
    patient: str
    open: Callable[[], "Source"]
    samples: int
    """Roughly how many samples a lead has. It only decides how many records share a block."""
    label: Label = field(default_factory=Label)
    sex: str = ""
    age: float = math.nan
    columns: Mapping[str, str] = field(default_factory=dict)
    """The text of the other cells in the record's row of a table, by their headings."""
    official: str = ""
    """The record's side of the fixed split, if there is one: train, validation or test."""
    start_s: float = 0.0
    max_seconds: float | None = None
    leads: tuple[str, ...] = ()
    """The leads to read in place of the study's."""
    channels: Mapping[str, int] = field(default_factory=dict)
    """The position in the file of the channel that serves as each of these leads."""
    lone_channel_serves: bool = False
    """Whether a file's only channel, if it has no name, may stand for the study's lead."""
    beats: Callable[[], list[tuple[float, str]]] | None = None
    """If the task labels beats, this reads the time in seconds and the class of each."""
    windows: tuple[tuple[float, str], ...] = ()
    """If the task labels windows, the start in seconds and the class of each."""
    picture: Path | None = None
    """The file of a record that stays a picture, for which `open` is not called."""
    warnings: tuple[str, ...] = ()
    expected_warning: str = ""
    """Words of a reader's warning that is not passed on, because the database explains it."""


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
    """One way to label a database's records, which `dataset.task` names."""

    classes: tuple[str, ...] = ()
    """This is empty if only the records can tell. For regression it is the number's name."""
    kind: Kind = "single_label"
    labels_beats: bool = False
    caveat: str = ""
    """A warning that goes into the report."""
    fewest_patients: int = 1
    """How many patients a class needs, unless the study says otherwise."""
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Sets of findings that a benchmark also scores alone, on the records that have one of them."""
    unions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Findings that stand for one of several others, which the database does not tell apart."""


def findings(names: Iterable[str] = (), **more: Any) -> Labelling:
    """Describe a task with several findings a record. Five patients give each of five folds one."""
    return Labelling(tuple(sorted(set(names))), "findings", fewest_patients=5, **more)


@dataclass(frozen=True)
class Database:
    """A data set that `dataset.name` can name. Its first task is the default."""

    name: str
    title: str
    tasks: Mapping[str, Labelling]
    items: Callable[[Request], Iterable[Item]] = lambda request: ()
    """This lists the records lazily and in a fixed order, and fetches no more than index files."""
    parts: tuple[Mapping[str, Any], ...] = ()
    """A ready-made pool has parts in place of items, written as in `dataset.parts`."""
    folders: tuple[str, ...] = ()
    """Where the files are in the data folder."""
    cohort: str = ""
    """The database whose patients these are, if this is another copy of it."""
    full_set: int | None = None
    size: str = ""
    licence: str = ""
    citation: str = ""
    leads: tuple[str, ...] = TWELVE_LEADS
    """The leads that `all` stands for. Only some records have `other_leads`."""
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
