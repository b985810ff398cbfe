"""From a study's options to its records: choose, fetch and label them."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.choosing import choose, cut, with_named_roles
from ecgfuse.datasets.custom import root_of
from ecgfuse.datasets.database import Database, Excluded, Item, Record, Request
from ecgfuse.datasets.downloads.provide import provide
from ecgfuse.datasets.files import relative, sha256_of, sizes
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.datasets.pool import pool_records
from ecgfuse.datasets.source_options import SourceOptions
from ecgfuse.errors import EcgfuseError

STUDY_SETTINGS = {
    **{
        key: f"dataset.{key}"
        for key in ("path", "task", "limit", "classes", "rate", "subset", "min_patients")
    },
    "lead": "dataset.leads",
    "excluded": "metrics/excluded.csv",
}
"""What a study calls each setting that a remedy or a warning may name."""


@dataclass(frozen=True)
class Listed:
    """The records of one database, whose files are named from `root`."""

    options: SourceOptions
    items: list[Item]
    root: Path

    @property
    def files(self) -> list[Path]:
        """Every file that the records depend on and that exists."""
        paths = (p for i in self.items for p in (*i.files, *(need.path for need in i.needs)))
        return list(filter(os.path.isfile, dict.fromkeys(paths)))


@dataclass(frozen=True)
class Selection:
    """The records that a study asks for, all on disk. Messages call the settings by `names`."""

    options: DatasetOptions
    sources: list[Listed]
    names: Mapping[str, str]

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
        sizes = {each.options.name: each.options.database.full_set for each in self.sources}
        return sum(filter(None, sizes.values())) if all(sizes.values()) else None

    @property
    def title(self) -> str:
        """The database's name, or the names of a pool's joined by `+`."""
        return "+".join(dict.fromkeys(each.options.name for each in self.sources))

    @property
    def wording(self) -> "Wording":
        return Wording(tuple(each.root for each in self.sources), self.names)

    def labelled(self) -> tuple[list[Record], Excluded]:
        """The records of the chosen classes, and the name and reason of each other one."""
        labelled = [self._labelled(source) for source in self.sources]
        if not self.options.parts:
            return labelled[0]
        records, excluded = pool_records(self.options, labelled)
        records, unchosen = choose(records, self.options)
        return records, list(dict.fromkeys(excluded + unchosen))

    def _labelled(self, source: Listed) -> tuple[list[Record], Excluded]:
        records, excluded = [], []
        for item in source.items:
            try:
                records.append(item.describe())
            except (EcgfuseError, OSError) as error:
                excluded.append((item.name, self.wording.reason(error)))
        records, mixed = cut(with_named_roles(records, source.options), source.options)
        records, unchosen = choose(records, source.options)
        return records, excluded + mixed + unchosen


@dataclass(frozen=True)
class Wording:
    """Words messages so that they do not depend on where the files are."""

    roots: tuple[Path, ...]
    names: Mapping[str, str]

    def reason(self, error: EcgfuseError | OSError) -> str:
        """Why a record is excluded."""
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
    return Selection(
        options, [_fetch(source, home, seed, names) for source in options.sources], names
    )


def _fetch(options: SourceOptions, home: Path, seed: int, names: Mapping[str, str]) -> Listed:
    database = options.database
    path = home / Path(options.path or "").expanduser() if options.name == "custom" else None
    online = not environment.offline()
    more = [lead for rule in getattr(options, "relabel", ()) for lead in rule.more_leads]
    request = Request(
        online,
        options.task_name,
        (*options.leads, *more),
        options.max_seconds,
        seed,
        path,
        options.rate,
        options.window_s,
        names,
    )
    listed = database.items(request)
    if not online:
        listed = filter(_is_present, listed)
    items = list(islice(listed, options.limit or database.default_limit))
    if not items:
        raise EcgfuseError(_nothing_there(database))
    provide((need for item in items for need in item.needs), online)
    return Listed(options, items, root_of(path) if path else environment.data_folder())


def count_present(database: Database) -> int:
    """How many records of a public database are on disk, if only their start. Fetches nothing."""
    request = Request(online=False, task=next(iter(database.tasks)), max_seconds=1)
    return sum(map(_is_present, database.items(request)))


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
    """Text that changes when the files that the study would use do.

    A published version never changes, so online this is constant and a download does not rerun.
    """
    prints = [_fingerprint(source, home) for source in options.sources]
    return prints[0] if len(set(prints)) == 1 else _digest(prints)


def _fingerprint(options: SourceOptions, home: Path) -> str:
    if options.name == "custom":
        listed = _fetch(options, home, 0, {})
        return _digest(f"{relative(f, listed.root)} {sha256_of(f)}" for f in listed.files)
    folders = options.database.folders
    if not folders or not environment.offline():
        return "complete"
    root = environment.data_folder()
    return _digest(f"{name} {size}" for folder in folders for name, size in sizes(root, folder))


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode(errors="surrogateescape")).hexdigest()
