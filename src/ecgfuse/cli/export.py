"""`ecgfuse export`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgfuse.cli.predict import DEFAULT_MODEL, ModelOption
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.inference.builtin import find_model


def export(
    out: Annotated[Path, typer.Option(metavar="FILE.onnx", help="The file, or folder, to write.")],
    model: ModelOption = DEFAULT_MODEL,
    fold: Annotated[
        int | None, typer.Option(metavar="K", help="Export one fold's model, not the mean of all.")
    ] = None,
    folder: Annotated[
        bool,
        typer.Option("--folder", help="Write a model folder that predicts without PyTorch."),
    ] = False,
) -> None:
    """Write a saved model as an ONNX graph that turns its views into calibrated probabilities."""
    from ecgfuse.inference.predictor import Predictor
    from ecgfuse.training.export import export_folder, export_onnx

    if folder and fold is not None:
        raise EcgfuseError("--folder writes every fold. Leave out --fold.")
    predictor = Predictor(find_model(model))
    difference = export_folder(predictor, out) if folder else export_onnx(predictor, out, fold)
    size_bytes = sum(file.stat().st_size for file in (out.rglob("*.*") if folder else [out]))
    say(
        f"Wrote {out} ({size_bytes / 1e6:,.1f} MB). On simulated data, ONNX Runtime's "
        f"probabilities differ from the saved model's by at most {difference:.1g}."
    )
