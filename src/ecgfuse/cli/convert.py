"""`ecgfuse convert`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgfuse.cli.predict import RateOption
from ecgfuse.errors import EcgfuseError, say, warn


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a printed ECG.")],
    out: Annotated[
        Path,
        typer.Option(metavar="NAME", help="The file to write: NAME.hea (WFDB), .edf or .csv."),
    ],
    rate: RateOption = None,
    recording: Annotated[
        int | None, typer.Option(metavar="N", help="Which of a file's recordings to read, from 1.")
    ] = None,
    lead_names: Annotated[
        str | None,
        typer.Option(metavar="I,II,...", help="A name for each channel, in the file's order."),
    ] = None,
    layout: Annotated[
        str | None, typer.Option(metavar="3x4", help="The layout of a printed ECG.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="MM/S", help="The paper speed of a printed ECG.")
    ] = None,
    gain: Annotated[
        float | None, typer.Option(metavar="MM/MV", help="The gain of a printed ECG.")
    ] = None,
) -> None:
    """Write a recording as WFDB, EDF or CSV, in millivolts and without the patient's details."""
    from ecgfuse.formats import Overrides, files_of, open_recording
    from ecgfuse.formats.writers import targets_of, write

    targets = targets_of(out)
    for target in filter(Path.exists, targets):
        if any(map(target.samefile, files_of(file))):
            raise EcgfuseError(
                f"Writing {target} would replace the input. Give --out another name."
            )
    source = open_recording(file, rate, recording, Overrides(lead_names, layout, speed, gain))
    for warning in [*source.warnings, *write(source, out)]:
        warn(f"{file}: {warning}")
    say(f"wrote {' and '.join(map(str, targets))}")
