"""What the commands that read recordings share: their flags and the walk over folders."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import typer

from ecgfuse.errors import EcgfuseError, say, warn

if TYPE_CHECKING:
    from ecgfuse.formats import Source

Answer = TypeVar("Answer")

FilesArgument = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")]
RateOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate of files that state none.")
]
RecordingOption = Annotated[
    int | None, typer.Option(metavar="N", help="Which of a file's recordings to read, from 1.")
]
LeadNamesOption = Annotated[
    str | None,
    typer.Option(metavar="I,II,...", help="A name for each channel, in the file's order."),
]
LayoutOption = Annotated[
    str | None, typer.Option(metavar="3x4", help="The layout of a printed ECG, if it is misread.")
]
SpeedOption = Annotated[
    float | None, typer.Option(metavar="MM/S", help="The paper speed of a printed ECG.")
]
GainOption = Annotated[
    float | None, typer.Option(metavar="MM/MV", help="The gain of a printed ECG.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
CsvOption = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="OUT.html", help="Also write a page with traces and explanations."),
]


class FileSettings(NamedTuple):
    """What the user says of the files. Each is None unless its flag was given."""

    rate: float | None
    recording: int | None
    lead_names: str | None
    layout: str | None
    speed: float | None
    gain: float | None

    def open(self, path: Path) -> "Source":
        from ecgfuse.formats import Overrides, open_recording

        overrides = Overrides(self.lead_names, self.layout, self.speed, self.gain)
        return open_recording(path, self.rate, self.recording, overrides)

    def given(self, **more: object) -> dict[str, Any]:
        """The settings that were given, for the record that is kept with the answers."""
        return {name: value for name, value in (self._asdict() | more).items() if value is not None}


def check_outputs(as_json: bool, as_csv: bool, report: Path | None) -> None:
    """Refuse flags that clash before any work is done."""
    if as_json and as_csv:
        raise EcgfuseError("--json and --csv exclude each other. Pass one.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        # In `--report a.csv b.csv` the page would replace a recording.
        raise EcgfuseError(f"--report {report} is not a page. Give a name that ends in .html.")


def answer_each(
    paths: Sequence[Path], answer: Callable[[Path], Answer], pictures: bool = False
) -> list[tuple[Path, Answer | str]]:
    """Pair each file, and each file in a folder, with its answer or with its error's message.

    With `pictures`, folders are searched for pictures and not for recordings.
    """
    outcomes: list[tuple[Path, Answer | str]] = []
    for path, problem in _files(paths, pictures):
        try:
            if problem:
                raise problem
            outcomes.append((path, answer(path)))
        except EcgfuseError as error:
            say(f"error: {error}")
            outcomes.append((path, str(error)))
        except PermissionError as error:
            message = f"cannot use {error.filename or path}. Check its permissions."
            say(f"error: {message}")
            outcomes.append((path, message))
    return outcomes


def _files(paths: Sequence[Path], pictures: bool) -> Iterator[tuple[Path, EcgfuseError | None]]:
    from ecgfuse.formats import search_folder
    from ecgfuse.formats.picture import find_pictures

    for path in paths:
        # `Path.is_dir` raises where a folder on the way may not be entered.
        if not os.path.isdir(path):  # noqa: PTH112
            yield path, None
            continue
        if pictures:
            files, errors = find_pictures(path), {}
        else:
            found = search_folder(path)
            files, errors = found.recordings, found.errors
            if found.note:
                warn(found.note)
        yield from ((file, None) for file in files)
        yield from errors.items()
        if not (files or errors):
            yield (
                path,
                EcgfuseError(f"{path} holds no ECG files. See docs/formats.md for the kinds."),
            )
