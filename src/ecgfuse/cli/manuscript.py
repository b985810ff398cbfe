"""`ecgfuse manuscript`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgfuse.errors import say


def manuscript(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to fill.")] = Path(
        "manuscript"
    ),
) -> None:
    """Write this study's figures, tables, Methods text and references for a paper."""
    from ecgfuse.manuscript.folder import manuscript_files
    from ecgfuse.pipeline.launch import open_study
    from ecgfuse.workflows.experiments import this_study
    from ecgfuse.workflows.out_folder import write_folder

    files = manuscript_files(open_study(this_study()))
    write_folder(out, "manuscript", files)
    figures, tables = (sum(name.endswith(end) for name in files) for end in (".pdf", ".tex"))
    say(
        f"Wrote {figures} figures, {tables} tables, methods.md and references.bib to {out}. "
        f"{out / 'tripod.md'} lists what only you can write."
    )
