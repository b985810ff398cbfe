"""`ecgfuse datasets`: what can be studied, and how much of it is on this machine."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse import environment
from ecgfuse.errors import EcgfuseError

if TYPE_CHECKING:
    from ecgfuse.datasets.database import Database

_WIDTH = 79
_LISTED = 12
_KINDS = {"single_label": "", "findings": " (several a record)", "regression": " (a number)"}


def datasets(
    name: Annotated[str | None, typer.Argument(help="Show only this data set.")] = None,
) -> None:
    """List the data sets: tasks, size, licence, citation and what is on disk."""
    from ecgfuse.datasets import DATABASES
    from ecgfuse.options import not_one_of

    if name is not None and name not in DATABASES:
        raise EcgfuseError(f"{not_one_of('database', name, DATABASES)}.")
    for database in [DATABASES[name]] if name else DATABASES.values():
        print(_wrap(f"{database.name}: ", database.title, indent=4))
        for heading, text in _facts(database, in_full=name is not None):
            print(_wrap(f"    {heading:<9}", text, indent=13))
        print()
    print(f"Data folder (ECGFUSE_DATA): {environment.data_folder()}")


def _facts(database: "Database", in_full: bool) -> Iterator[tuple[str, str]]:
    for name, task in database.tasks.items():
        classes = ", ".join(task.classes) or "as the records have them"
        if len(task.classes) > _LISTED and not in_full:
            classes = f"{len(task.classes)}, listed by `ecgfuse datasets {database.name}`"
        kind = " (of beats)" if task.labels_beats else _KINDS[task.kind]
        yield "task", f"{name}{kind}: {classes}"
    if database.folders:
        yield "size", f"{database.full_set:,} records, {database.size}"
        yield "on disk", _on_disk(database)
        yield "licence", database.licence
        yield "cite", database.citation


def _on_disk(database: "Database") -> str:
    from ecgfuse.datasets.files import walk
    from ecgfuse.datasets.selection import count_present

    try:
        records = count_present(database)
    except EcgfuseError as error:
        return str(error)
    root = environment.data_folder()
    size_bytes = sum(s.st_size for folder in database.folders for _, s in walk(root / folder))
    if not size_bytes:
        return "nothing"
    folders = ", ".join(f"{folder}/" for folder in database.folders)
    return f"{records:,} of {database.full_set:,} records; {size_bytes / 1e6:,.1f} MB in {folders}"


def _wrap(start: str, text: str, indent: int) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=start, subsequent_indent=" " * indent, break_on_hyphens=False
    )
