"""Write a saved model as ONNX, once ONNX Runtime has repeated its answers."""

import json
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.atomic import write_bytes
from ecgfuse.datasets.labels import RHYTHMS
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.inference.backends import onnx_session
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.inference.predictor import Predictor, Views
from ecgfuse.inference.saved import ModelCard

if TYPE_CHECKING:
    from onnx import ModelProto

OUTPUT = "probabilities"
TOLERANCE = 1e-3
"""The most by which a probability may differ from the saved model's. The graph is float32."""

_OPSET = 18
_CHECK_ROWS = 8
# Protocol buffers end at 2 GiB, and the graph needs a little of that.
_LARGEST_BYTES = 2 * 10**9


def export_onnx(predictor: Predictor, target: Path, fold: int | None = None) -> float:
    """Write the mean of the folds, or one. Return the largest difference that the check found."""
    folds = predictor.fold_numbers(fold)
    _check_request(predictor, target)
    signals = _simulated_segments(predictor.card)
    inputs = inputs_of(predictor, signals)
    model = _convert(predictor, folds, inputs)
    _describe(model, predictor, folds)
    content = model.SerializeToString()
    difference = _largest_difference(content, inputs, saved_answers(predictor, signals, folds))
    if not difference <= TOLERANCE:
        raise EcgfuseError(
            f"{target} was not written: its probabilities differ from the saved model's by up to "
            f"{difference:.2g}. Upgrade torch and onnxscript, or choose another encoder."
        )
    write_bytes(target, content)
    return difference


def inputs_of(predictor: Predictor, signals: Floats) -> Views:
    """The graph's inputs for segments `(batch, leads, samples)`."""
    batch, leads, samples = signals.shape
    views = predictor.render(signals.reshape(-1, samples), _groups(predictor, batch))
    return {
        name: rows if len(rows) == batch else rows.reshape(batch, leads, *rows.shape[1:])
        for name, rows in views.items()
    }


def saved_answers(predictor: Predictor, signals: Floats, folds: Sequence[int]) -> Floats:
    """What the saved model says of segments `(batch, leads, samples)`, as `(batch, classes)`."""
    batch, leads, samples = signals.shape
    singly = predictor.probabilities(signals.reshape(-1, samples), _groups(predictor, batch), folds)
    pooled = singly.reshape(len(folds), batch, leads, -1).mean(axis=2)
    return predictor.answer(pooled, folds).probabilities


def _groups(predictor: Predictor, windows: int) -> LeadGroups:
    leads = len(predictor.card.leads)
    window, lead = np.divmod(np.arange(windows * leads), leads)
    return predictor.group(lead, window)


def _check_request(predictor: Predictor, target: Path) -> None:
    if missing := [name for name in ("onnx", "onnxruntime", "onnxscript") if not find_spec(name)]:
        raise EcgfuseError(
            f"export needs {', '.join(missing)}. Install ecgfuse with its `export` extra: "
            "pip install '.[export]' in its checkout."
        )
    if target.suffix.lower() != ".onnx" or target.is_dir():
        raise EcgfuseError(f"{target} is not an .onnx file. Pass, for example, --out model.onnx.")
    if OUTPUT in predictor.card.views:
        raise EcgfuseError(
            f"{predictor.folder} has a view named {OUTPUT}, which is the output's name. "
            "Rename the view in params.yaml and run `dvc repro`."
        )


def _simulated_segments(card: ModelCard) -> Floats:
    """`(rows, leads, samples)`. On noise a model is often so sure that a fault would not show."""
    rate_hz = card.denoise.rate_hz
    samples, rows = card.segment.samples(rate_hz), []
    for row in range(_CHECK_ROWS):
        recording = simulate(RHYTHMS[row % len(RHYTHMS)], 0, row, 0)
        for lead in card.leads:
            raw = recording.signals[recording.leads.index(lead if lead in TWELVE_LEADS else "II")]
            repeats = math.ceil(samples / rate_hz * recording.rate_hz / len(raw)) + 1
            clean = card.denoise.apply(np.tile(raw, repeats), recording.rate_hz)
            # A model of beats whose detector finds none here is checked on the first stretch.
            starts = card.segment.candidates(clean, rate_hz)
            starts = np.append(starts[card.segment.usable(clean, starts, rate_hz)], 0)
            rows.append(card.segment.take(clean, starts[:1], rate_hz))
    return np.reshape(rows, (_CHECK_ROWS, len(card.leads), samples))


def _convert(predictor: Predictor, folds: Sequence[int], inputs: Views) -> "ModelProto":
    import torch

    from ecgfuse.training.export_graph import Graph

    graph = Graph(predictor, folds).eval()
    size_bytes = sum(tensor.nbytes for tensor in graph.state_dict().values())
    if size_bytes > _LARGEST_BYTES:
        raise EcgfuseError(
            f"{predictor.folder} has {size_bytes / 1e9:.1f} GB of weights, and ONNX holds 2. "
            "Export one fold with --fold, or choose a smaller encoder."
        )
    # Not one row: the exporter would take that size for a constant.
    example = tuple(torch.tensor(rows[:2]) for rows in inputs.values())
    try:
        with _quiet():
            program = torch.onnx.export(
                graph,
                example,
                input_names=[f"view {name}" for name in inputs],
                output_names=[OUTPUT],
                dynamic_shapes=(tuple({0: "batch"} for _ in example),),
                opset_version=_OPSET,
                dynamo=True,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0][:160]
        raise EcgfuseError(
            f"{predictor.folder} cannot be exported: PyTorch cannot convert it ({cause}). "
            "Upgrade torch and onnxscript, or choose another encoder."
        ) from None
    assert program is not None
    # The exporter does not keep its own names, such as `linear`, apart from the inputs'.
    converted = program.model.graph
    inner = [value for node in converted.all_nodes() for value in node.outputs]
    for value in (*inner, *converted.initializers.values()):
        if value.name in inputs:
            value.name = f"inner {value.name}"
    for value, name in zip(converted.inputs, inputs, strict=True):
        value.name = name
    return program.model_proto


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter logs and warns of its own internals, which a user can do nothing about."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _describe(model: "ModelProto", predictor: Predictor, folds: Sequence[int]) -> None:
    """Replace the exporter's notes, which hold this machine's paths, with what a user needs."""
    graphs = [model.graph]
    for graph in graphs:
        graphs += [a.g for node in graph.node for a in node.attribute if a.HasField("g")]
        values = (*graph.input, *graph.output, *graph.value_info, *graph.initializer)
        for part in (graph, *graph.node, *values):
            part.ClearField("metadata_props")
            part.ClearField("doc_string")
    model.producer_name, model.producer_version = "ecgfuse", version("ecgfuse")
    model.doc_string = "An ECG classifier for research. Not a medical device."
    card = predictor.card.model_dump(mode="json")
    kept = ("classes", "leads", "denoise", "segment", "views", "dataset", "task", "simulated")
    notes = {key: card[key] for key in kept} | {
        "folds": list(folds),
        "threshold": float(np.median([predictor.folds[k].calibration.threshold for k in folds])),
    }
    for key, value in notes.items():
        model.metadata_props.add(key=key, value=json.dumps(value))


def _largest_difference(content: bytes, inputs: Views, expected: Floats) -> float:
    """Over batches of one row and of the rest, neither of the size that the exporter saw."""
    try:
        session = onnx_session(content)
        found = [
            session.run([OUTPUT], {name: rows[batch] for name, rows in inputs.items()})[0]
            for batch in (slice(1), slice(1, None))
        ]
    except Exception as error:  # ONNX Runtime's errors have no narrower base class.
        raise EcgfuseError(
            f"ONNX Runtime cannot run the exported model ({str(error)[:200]}), so nothing was "
            "written. Upgrade onnxruntime, or choose another encoder."
        ) from None
    return float(np.abs(np.concatenate(found) - expected).max())
