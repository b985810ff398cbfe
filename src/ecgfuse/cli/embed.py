"""`ecgfuse embed`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse.cli.files import (
    FilesArgument,
    FileSettings,
    GainOption,
    LayoutOption,
    LeadNamesOption,
    RateOption,
    RecordingOption,
    SpeedOption,
    answer_each,
)
from ecgfuse.errors import EcgfuseError, say

if TYPE_CHECKING:
    import pandas as pd


def embed(
    files: FilesArgument,
    out: Annotated[Path, typer.Option(metavar="TABLE.csv", help="The table to write.")],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|DIR",
            help="A built-in model, a saved model's folder, or a recipe with frozen encoders. By "
            "default models/model if it is there, and else rhythm.",
        ),
    ] = None,
    rate: RateOption = None,
    recording: RecordingOption = None,
    lead_names: LeadNamesOption = None,
    layout: LayoutOption = None,
    speed: SpeedOption = None,
    gain: GainOption = None,
) -> None:
    """Write a model's features as a table with a row for each file. Exits with 1 if any is bad."""
    import pandas as pd

    from ecgfuse.inference.builtin import default_model
    from ecgfuse.library.answers import embeddings
    from ecgfuse.library.embedder import open_embedder
    from ecgfuse.library.given import as_columns
    from ecgfuse.recording import Recording
    from ecgfuse.tables import write_csv

    if out.suffix.lower() != ".csv":
        raise EcgfuseError(f"--out {out} is not a CSV file. Give a name that ends in .csv.")
    # In `--out a.csv b.csv`, the table would replace a recording.
    if out.is_file() and not out.read_bytes().startswith(b"recording,"):
        raise EcgfuseError(f"{out} exists and is not a table of features. Choose another name.")
    predictor = open_embedder(model or default_model())
    settings = FileSettings(rate, recording, lead_names, layout, speed, gain)

    def features(path: Path) -> "pd.DataFrame":
        source = settings.open(path)
        signals = source.read(source.leads)
        whole = Recording(signals, source.rate_hz, source.leads, source.name, source.warnings)
        return embeddings(predictor, [whole], as_columns(None, 1))

    outcomes = [outcome for _, outcome in answer_each(files, features)]
    if tables := [outcome for outcome in outcomes if not isinstance(outcome, str)]:
        write_csv(out, pd.concat(tables).reset_index())
        say(f"Wrote {out}, with {tables[0].shape[1]:,} features of each of {len(tables):,} files.")
    if len(tables) < len(outcomes):
        raise typer.Exit(1)
