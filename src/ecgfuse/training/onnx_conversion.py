"""Convert a PyTorch module to ONNX, with the same bytes on every machine."""

import inspect
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import torch
from numpy.typing import NDArray

from ecgfuse.errors import EcgfuseError

if TYPE_CHECKING:
    from onnx import ModelProto

_OPSET = 18


def to_onnx(
    module: torch.nn.Module,
    inputs: Mapping[str, NDArray[Any]],
    output: str,
    source: object,
    optimize: bool = True,
) -> "ModelProto":
    """Convert `module`, given an example of each input with at least two rows.

    `source` is the name by which error messages refer to the model.
    """
    # The exporter would take a batch size of one for a constant, so it gets two rows.
    example = tuple(torch.tensor(rows[:2]) for rows in inputs.values())
    batched: Any = tuple({0: "batch"} for _ in example)
    # A module that takes any number of inputs has them as one argument.
    starred = inspect.getfullargspec(module.forward).varargs
    try:
        with _quiet():
            program = torch.onnx.export(
                module.eval(),
                example,
                input_names=[f"view {name}" for name in inputs],
                output_names=[output],
                dynamic_shapes=(batched,) if starred else batched,
                opset_version=_OPSET,
                dynamo=True,
                optimize=optimize,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0][:160]
        raise EcgfuseError(
            f"{source} cannot be exported: PyTorch cannot convert its networks ({cause}). "
            "Upgrade torch and onnxscript, or choose another encoder."
        ) from None
    assert program is not None
    # The exporter's own names, such as `linear`, could clash with a view's name. So the inputs were
    # exported under other names, and get their real ones once any clash is removed.
    converted = program.model.graph
    inner = [value for node in converted.all_nodes() for value in node.outputs]
    for value in (*inner, *converted.initializers.values()):
        if value.name in inputs:
            value.name = f"inner {value.name}"
    for value, name in zip(converted.inputs, inputs, strict=True):
        value.name = name
    return _without_notes(program.model_proto)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence the exporter's logs and warnings, which a user can do nothing about."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _without_notes(model: "ModelProto") -> "ModelProto":
    """Remove the exporter's notes, which hold this machine's paths, and say what made the graph."""
    graphs = [model.graph]
    for graph in graphs:
        graphs += [a.g for node in graph.node for a in node.attribute if a.HasField("g")]
        values = (*graph.input, *graph.output, *graph.value_info, *graph.initializer)
        for part in (graph, *graph.node, *values):
            part.ClearField("metadata_props")
            part.ClearField("doc_string")
    model.producer_name, model.producer_version = "ecgfuse", version("ecgfuse")
    model.doc_string = "An ECG classifier for research. Not a medical device."
    return model
