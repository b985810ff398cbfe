"""From a study's options to its records: choose, fetch and label them."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.custom import root_of
from ecgfuse.datasets.database import Database, Item, Record, Request
from ecgfuse.datasets.downloads.provide import provide
from ecgfuse.datasets.labels import check_classes, spelling_key
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.errors import EcgfuseError

NOT_CHOSEN = "its class is not in dataset.classes"

STUDY_SETTINGS = {
    **{key: f"dataset.{key}" for key in ("path", "task", "limit", "classes", "rate")},
    "lead": "dataset.leads",
    "excluded": "metrics/excluded.csv",
}
"""What a study calls each setting that a remedy or a warning may name."""


@dataclass(frozen=True)
class Selection:
    """The records that a study asks for, all on disk.

    Messages give paths from `root`, and call the settings by `names`.
    """

    options: DatasetOptions
    items: list[Item]
    root: Path
    names: Mapping[str, str]

    @property
    def files(self) -> list[Path]:
        """Every file that the records depend on and that exists."""
        paths = (p for i in self.items for p in (*i.files, *(need.path for need in i.needs)))
        return list(filter(os.path.isfile, dict.fromkeys(paths)))

    def labelled(self) -> tuple[list[Record], list[tuple[str, str]]]:
        """The records of the chosen classes, and the name and reason of each other one."""
        records, excluded = [], []
        for item in self.items:
            try:
                records.append(item.describe())
            except (EcgfuseError, OSError) as error:
                excluded.append((item.name, reason_of(error, self.root, self.names)))
        wanted = self.options.classes
        if wanted is None or self.options.labels_beats or not records:
            return records, excluded
        real = self.options.labelling.classes or sorted({record.label for record in records})
        if problem := check_classes(wanted, real):
            raise EcgfuseError(f"dataset.classes: {problem}.")
        keys = set(map(spelling_key, wanted))
        excluded += [(r.name, NOT_CHOSEN) for r in records if spelling_key(r.label) not in keys]
        return [record for record in records if spelling_key(record.label) in keys], excluded


def select_records(
    options: DatasetOptions, home: Path, seed: int = 0, names: Mapping[str, str] = STUDY_SETTINGS
) -> Selection:
    """Choose the first `limit` records, or offline the first that are present, and fetch them."""
    database = options.database
    path = home / Path(options.path or "").expanduser() if options.name == "custom" else None
    online = not environment.offline()
    request = Request(
        online, options.task_name, options.leads, options.max_seconds, seed, path, options.rate
    )
    listed = database.items(request)
    if not online:
        listed = filter(_is_present, listed)
    items = list(islice(listed, options.limit or database.default_limit))
    if not items:
        raise EcgfuseError(_nothing_there(database))
    provide((need for item in items for need in item.needs), online)
    return Selection(options, items, root_of(path) if path else environment.data_folder(), names)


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


def reason_of(error: EcgfuseError | OSError, root: Path, names: Mapping[str, str]) -> str:
    """Why a record is excluded, in words that do not depend on where the files are."""
    if isinstance(error, OSError):
        return f"{Path(error.filename or 'it').name} cannot be read: {error.strerror}"
    return without_root(error.worded(names), root)


def without_root(message: str, root: Path) -> str:
    for folder in sorted({str(root), str(root.resolve())}, key=len, reverse=True):
        if folder != root.anchor:
            message = message.replace(folder + os.sep, "")
    return message


def fingerprint(options: DatasetOptions, home: Path) -> str:
    """Text that changes when the files that the study would use do.

    A published version never changes, so online this is constant and a download does not rerun.
    """
    if options.name == "custom":
        selection = select_records(options, home)
        return _digest(f"{relative(f, selection.root)} {sha256_of(f)}" for f in selection.files)
    folders = options.database.folders
    if not folders or not environment.offline():
        return "complete"
    root = environment.data_folder()
    return _digest(f"{name} {size}" for folder in folders for name, size in sizes(root, folder))


def sizes(root: Path, folder: str) -> Iterator[tuple[str, int]]:
    """The name from `root` and the bytes of each file in `folder`, locks and drafts aside."""
    if not (root / folder).is_dir():
        return
    with os.scandir(root / folder) as found:
        entries = sorted((e for e in found if not e.name.startswith(".")), key=lambda e: e.name)
    for entry in entries:
        if entry.is_dir():
            yield from sizes(root, f"{folder}/{entry.name}")
        elif entry.is_file():
            yield f"{folder}/{entry.name}", entry.stat().st_size


def relative(file: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(file, root)).as_posix()
    except ValueError:  # on another Windows drive
        return file.as_posix()


def sha256_of(file: Path) -> str:
    """Empty for a file that cannot be read, whose record is excluded later."""
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode(errors="surrogateescape")).hexdigest()
