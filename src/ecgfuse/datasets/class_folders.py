"""The user's files in a folder per class."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ecgfuse.datasets.database import in_turn
from ecgfuse.datasets.files import relative
from ecgfuse.datasets.label_table import Row
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import find_recordings, picture
from ecgfuse.formats.discovery import list_files


def read_class_folders(folder: Path, digitize: bool) -> tuple[list[Row], list[str]]:
    """Return a row for each file that is used, and warnings.

    Pictures are used if they are to be digitised, or if there are no recordings. The classes take
    turns, so that `dataset.limit` keeps some of each.
    """
    files, closed = list_files(folder)
    warnings = [f"{relative(each, folder)} cannot be opened, so it is left out." for each in closed]
    recordings = find_recordings(folder)
    pictures = [file for file in files if file.suffix.lower() in picture.SUFFIXES]
    recorded, pictured = (_by_class(folder, each).keys() - {""} for each in (recordings, pictures))
    if not recorded and not pictured:
        raise EcgfuseError(
            f"{folder} has no folders with recordings or pictures. Put each class's files in a "
            "folder named after it.",
            remedy=Remedy("path", "Or set {setting} to a table of `file` and `label`."),
        )
    if not recorded:
        return list(in_turn(*_by_class(folder, pictures).values())), warnings
    # Pictures beside recordings are usually plots of them.
    plots = [file for file in pictures if file.parent != folder]
    if digitize:
        stems = {file.with_suffix("") for file in recordings}
        recordings = sorted(recordings + [p for p in plots if p.with_suffix("") not in stems])
        plots = [file for file in plots if file.with_suffix("") in stems]
    elif len(recorded) < 2 and pictured - recorded:
        recording = next(file for file in recordings if file.parent != folder)
        raise mixed(folder, relative(plots[0], folder), relative(recording, folder))
    warnings += [
        f"The class folders hold recordings, so their {len(plots):,} pictures, such as "
        f"{relative(first, folder)}, are ignored."
        for first in plots[:1]
    ]
    return list(in_turn(*_by_class(folder, recordings).values())), warnings


def mixed(where: object, a_picture: str, a_recording: str) -> EcgfuseError:
    return EcgfuseError(
        f"{where} has both pictures ({a_picture}) and recordings ({a_recording}), and a model "
        "reads only one kind. Keep the pictures or the recordings.",
        remedy=Remedy(
            "digitize", "If the pictures show paper ECGs, {setting} reads them as signals."
        ),
    )


def _by_class(folder: Path, files: Iterable[Path]) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for file in files:
        name = file.relative_to(folder)
        label = name.parts[0].strip() if len(name.parts) > 1 else ""
        rows[label].append(Row(name.as_posix(), label))
    return dict(rows)
