"""`ecgfuse serve`."""

from typing import Annotated

import typer

from ecgfuse.inference.builtin import STUDY_MODEL, find_model


def serve(
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|DIR",
            help="The model to start with: a built-in one, or a saved model's folder. By default "
            "models/model if it is there, and otherwise the whole reading of `ecgfuse interpret`.",
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="By default 8765, or any free port."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Open a local page on which to drop recordings and see their traces and readings."""
    from ecgfuse.web.models import offers
    from ecgfuse.web.server import run_server

    own = STUDY_MODEL if STUDY_MODEL.exists() else None
    offered = offers(own if model is None else find_model(model))
    _ = offered[0].predictors  # A wrong --model fails here, and not on the page.
    run_server(offered, port, browser=not no_browser)
