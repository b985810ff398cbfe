"""`ecgfuse export`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgfuse.cli.predict import DEFAULT_MODEL, ModelOption
from ecgfuse.errors import say
from ecgfuse.inference.builtin import find_model


def export(
    out: Annotated[Path, typer.Option(metavar="FILE.onnx", help="The file to write.")],
    model: ModelOption = DEFAULT_MODEL,
    fold: Annotated[
        int | None, typer.Option(metavar="K", help="Export one fold's model, not the mean of all.")
    ] = None,
) -> None:
    """Write a saved model as ONNX, from its views to calibrated probabilities."""
    from ecgfuse.inference.predictor import Predictor
    from ecgfuse.training.export import export_onnx

    difference = export_onnx(Predictor(find_model(model)), out, fold)
    say(
        f"Wrote {out} ({out.stat().st_size / 1e6:,.1f} MB). On simulated ECGs, ONNX Runtime's "
        f"probabilities differ from the saved model's by at most {difference:.1g}."
    )
