"""The user's files in a folder per class."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgfuse.datasets.database import in_turn
from ecgfuse.datasets.label_table import Row
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import find_recordings, picture


def read_class_folders(folder: Path) -> tuple[list[Row], list[str]]:
    """A row for each recording or else each picture, and warnings.

    The classes take turns, so that `dataset.limit` keeps some of each.
    """
    recordings = _by_class(folder, find_recordings(folder))
    pictures = _by_class(folder, sorted(_find_pictures(folder)))
    if not any(recordings) and not any(pictures):
        raise EcgfuseError(
            f"{folder} has no folders with recordings or pictures. Put each class's files in a "
            "folder named after it.",
            remedy=Remedy("path", "Or set {setting} to a table of `file` and `label`."),
        )
    if not any(recordings):
        return list(in_turn(*pictures.values())), []
    ignored = [row.file for label, rows in pictures.items() if label for row in rows]
    # Pictures beside recordings are usually plots of them, unless the classes depend on them.
    if len(recordings.keys() - {""}) < 2 and pictures.keys() - {"", *recordings}:
        raise mixed(folder, ignored[0], recordings[max(recordings)][0].file)
    warnings = [
        f"The class folders hold recordings, so their {len(ignored):,} pictures, such as "
        f"{name}, are ignored."
        for name in ignored[:1]
    ]
    return list(in_turn(*recordings.values())), warnings


def mixed(where: object, a_picture: str, a_recording: str) -> EcgfuseError:
    return EcgfuseError(
        f"{where} has both pictures ({a_picture}) and recordings ({a_recording}), and a model "
        "reads only one kind. Keep the pictures or the recordings."
    )


def _by_class(folder: Path, files: Iterable[Path]) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for file in files:
        name = file.relative_to(folder)
        label = name.parts[0].strip() if len(name.parts) > 1 else ""
        rows[label].append(Row(name.as_posix(), label))
    return dict(rows)


def _find_pictures(folder: Path, visited: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """`visited` are the folders above, to which a link may lead back."""
    if folder.resolve() in visited or not os.access(folder, os.R_OK):
        return
    for path in folder.iterdir():
        if path.name.startswith((".", "__MACOSX")):
            continue
        if path.is_dir():
            yield from _find_pictures(path, visited | {folder.resolve()})
        elif path.suffix.lower() in picture.SUFFIXES:
            yield path
