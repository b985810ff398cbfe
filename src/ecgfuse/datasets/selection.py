"""From a study's options to its records: choose, fetch and label them."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.choosing import choose, cut, with_named_roles
from ecgfuse.datasets.custom import root_of
from ecgfuse.datasets.database import Database, Excluded, Item, Record, Request, in_turn
from ecgfuse.datasets.downloads.disk import fetched
from ecgfuse.datasets.downloads.provide import provide
from ecgfuse.datasets.files import checksums, relative, sha256_of
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.datasets.pool import pool_records, prefixed
from ecgfuse.datasets.source_options import SourceOptions
from ecgfuse.errors import EcgfuseError

STUDY_SETTINGS = {
    **{
        key: f"dataset.{key}"
        for key in ("path", "task", "label", "limit", "classes", "rate", "subset", "min_patients")
    },
    "digitize": "dataset.digitize",
    "lead": "dataset.leads",
    "excluded": "metrics/excluded.csv",
}
"""What a study calls each setting that a remedy or a warning may name."""


@dataclass(frozen=True)
class Listed:
    """The records of one database, whose files are named from `root`, or the parts of a pool."""

    options: SourceOptions
    items: Sequence[Item] = ()
    parts: Sequence["Listed"] = ()
    root: Path = field(default_factory=environment.data_folder)

    @property
    def sources(self) -> list["Listed"]:
        return [source for part in self.parts for source in part.sources] or [self]

    @property
    def files(self) -> list[Path]:
        """Every file that the records depend on and that exists."""
        paths = (p for i in self.items for p in (*i.files, *(need.path for need in i.needs)))
        return list(filter(os.path.isfile, dict.fromkeys(paths)))


@dataclass(frozen=True)
class Selection:
    """The records that a study asks for, all on disk. Messages call the settings by `names`."""

    options: DatasetOptions
    listed: Listed
    names: Mapping[str, str]

    @property
    def sources(self) -> list[Listed]:
        """The records of each single database."""
        return self.listed.sources

    @property
    def files(self) -> dict[Path, str]:
        """Every file that the records depend on, and its name from its database's root."""
        return {file: relative(file, each.root) for each in self.sources for file in each.files}

    @property
    def found(self) -> int:
        return len({(s.options.name, s.root, item.name) for s in self.sources for item in s.items})

    @property
    def full_set(self) -> int | None:
        """How many records the databases have, if all of them are public."""
        sizes = {each.name: each.database.full_set for each in self.options.parts or [self.options]}
        return sum(filter(None, sizes.values())) if all(sizes.values()) else None

    @property
    def title(self) -> str:
        """The database's name, or the names of a pool's parts joined by `+`."""
        return "+".join(dict.fromkeys(each.name for each in self.options.parts or [self.options]))

    @property
    def wording(self) -> "Wording":
        return Wording(tuple(each.root for each in self.sources), self.names)

    def labelled(self) -> tuple[list[Record], Excluded]:
        """Return the records of the chosen classes, and the name and reason of each other one."""
        return self._labelled(self.listed)

    def _labelled(self, listed: Listed) -> tuple[list[Record], Excluded]:
        options = listed.options
        if listed.parts:
            records, excluded = pool_records(options, list(map(self._labelled, listed.parts)))
            if options.database.parts:
                records = with_named_roles(_taking_turns(records, listed), options)
        else:
            records, excluded = [], []
            for item in listed.items:
                try:
                    records.append(item.describe())
                except (EcgfuseError, OSError) as error:
                    excluded.append((item.name, self.wording.reason(error)))
            records, mixed = cut(with_named_roles(records, options), options)
            excluded += mixed
        records, unchosen = choose(records, options)
        return records, list(dict.fromkeys(excluded + unchosen))


def _taking_turns(records: list[Record], pool: Listed) -> list[Record]:
    """Put the records of a ready-made pool in the order in which `limit` counts them."""
    turns = {
        prefixed(part.options, item.name): turn
        for part in pool.parts
        for turn, item in enumerate(part.items)
    }
    return sorted(records, key=lambda record: turns[record.name])


@dataclass(frozen=True)
class Wording:
    """Rewords messages so that they do not depend on where the files are."""

    roots: tuple[Path, ...]
    names: Mapping[str, str]

    def reason(self, error: EcgfuseError | OSError) -> str:
        """Say why a record is excluded."""
        if isinstance(error, OSError):
            return f"{Path(error.filename or 'it').name} cannot be read: {error.strerror}"
        return self.without_roots(error.worded(self.names))

    def without_roots(self, message: str) -> str:
        folders = {str(f) for root in self.roots for f in (root, root.resolve()) if f != f.parent}
        for folder in sorted(folders, key=len, reverse=True):
            message = message.replace(folder + os.sep, "")
        return message


def select_records(
    options: DatasetOptions, home: Path, seed: int = 0, names: Mapping[str, str] = STUDY_SETTINGS
) -> Selection:
    """Choose the first `limit` records, or offline the first that are present, and fetch them."""
    listed = _list(options, home, seed, names)
    needs = (need for source in listed.sources for item in source.items for need in item.needs)
    provide(needs, online=not environment.offline())
    return Selection(options, listed, names)


def _list(options: SourceOptions, home: Path, seed: int, names: Mapping[str, str]) -> Listed:
    """A study's own pool gives its `limit` to each part. A ready-made pool's parts share it."""
    if options.name == "pool":
        return Listed(options, parts=[_list(part, home, seed, names) for part in options.members])
    online, members = not environment.offline(), options.members
    path = home / Path(options.path or "").expanduser() if options.name == "custom" else None

    def offered(each: SourceOptions) -> Iterable[Item]:
        more = [lead for rule in getattr(each, "relabel", ()) for lead in rule.more_leads]
        request = Request(
            online,
            task=each.task_name,
            leads=(*each.leads, *more),
            max_seconds=each.max_seconds,
            window_s=each.window_s,
            seed=seed,
            path=path,
            rate_hz=each.rate,
            label=each.label,
            digitize=each.digitize,
            names=names,
        )
        return (item for item in each.database.items(request) if online or _is_present(item))

    turns = in_turn(*(zip(repeat(each), offered(each)) for each in members or [options]))
    chosen = list(islice(turns, options.limit or options.database.default_limit))
    if not chosen:
        raise EcgfuseError(_nothing_there(options.database))
    if members:
        parts = [Listed(part, [item for of, item in chosen if of is part]) for part in members]
        return Listed(options, parts=parts)
    root = root_of(path) if path else environment.data_folder()
    return Listed(options, [item for _, item in chosen], root=root)


def count_present(database: Database) -> int:
    """Count the records of a public database that are on disk, if only their start."""
    return sum(
        _is_present(item)
        for each in SourceOptions(name=database.name).sources
        for item in each.database.items(Request(online=False, task=each.task_name, max_seconds=1))
    )


def _is_present(item: Item) -> bool:
    return all(need.present for need in item.needs)


def _nothing_there(database: Database) -> str:
    places = ", ".join(str(environment.data_folder() / folder) for folder in database.folders)
    if not environment.offline():
        return f"the index files in {places} list no records. Delete them to fetch them again."
    return (
        f"ECGFUSE_OFFLINE is set and there are no {database.name} records in {places}. Put the "
        "publisher's files there, with their RECORDS files or tables, set ECGFUSE_DATA to the "
        "folder that has them, or unset ECGFUSE_OFFLINE to download them."
    )


def fingerprint(options: DatasetOptions, home: Path) -> str:
    """Return a text that changes whenever the files that the study would use do.

    Online, a file that is still as it was downloaded does not count. So a download leaves the
    text as it was, and the stage does not run a second time.
    """
    own = [source for source in options.sources if source.name == "custom"]
    folders = sorted({folder for source in options.sources for folder in source.database.folders})
    lines = [line for folder in folders for line in _public_files(folder)]
    for listed in (_list(source, home, 0, STUDY_SETTINGS) for source in own):
        lines += [f"{relative(file, listed.root)} {sha256_of(file)}" for file in listed.files]
    return _digest(lines) if lines else "complete"


def _public_files(name: str) -> Iterator[str]:
    folder = environment.data_folder() / name
    if environment.offline():
        yield f"only the files present in {name}"
    untouched = {} if environment.offline() else fetched(folder)
    for file, checksum in checksums(folder).items():
        if untouched.get(file) != checksum:
            yield f"{name}/{file} {checksum}"


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode(errors="surrogateescape")).hexdigest()
