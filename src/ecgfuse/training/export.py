"""Write a saved model as ONNX, once ONNX Runtime has repeated its answers."""

import json
import math
import shutil
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.atomic import write_bytes
from ecgfuse.datasets.labels import RHYTHMS
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.inference.backends import load_branch
from ecgfuse.inference.encoders import Encoder, Identity
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.inference.predictor import Predictor, Views
from ecgfuse.inference.saved import ModelCard, save_model
from ecgfuse.onnx_runtime import onnx_session

if TYPE_CHECKING:
    from onnx import ModelProto

OUTPUT = "probabilities"
TOLERANCE = 1e-3
"""The most by which a probability may differ from the saved model's. The graph is float32."""

_CHECK_ROWS = 8
# Protocol buffers end at 2 GiB, and the graph needs a little of that.
_LARGEST_BYTES = 2 * 10**9


def export_onnx(predictor: Predictor, target: Path, fold: int | None = None) -> float:
    """Write the mean of the folds, or one. Return the largest difference that the check found."""
    folds = predictor.fold_numbers(fold)
    _check_request(predictor, target)
    inputs = _check_inputs(predictor)
    model = _convert(predictor, folds, inputs)
    _describe(model, predictor, folds)
    content = model.SerializeToString()
    difference = _largest_difference(content, inputs, saved_answers(predictor, inputs, folds))
    _accept(difference, target)
    write_bytes(target, content)
    return difference


def export_folder(predictor: Predictor, target: Path) -> float:
    """Write a copy of the saved model whose encoders also have ONNX graphs, so that it predicts
    without PyTorch. Return the largest difference that the check found."""
    _check_installed()
    if target.exists() and not (target / "model.json").is_file():
        raise EcgfuseError(f"{target} exists and is not a saved model. Name a new folder.")
    card, folds, inputs = predictor.card, predictor.fold_numbers(None), _check_inputs(predictor)
    with TemporaryDirectory(prefix="ecgfuse-export-") as folder:
        encoders = shutil.copytree(predictor.folder / "encoders", Path(folder, "encoders"))
        for view, encoder in card.encoders.items():
            rows = inputs[view].reshape(-1, *card.view_shape(view))
            if not isinstance(encoder, Identity):
                for weights in (encoders / view).glob("*.safetensors"):
                    _write_graph(encoder, weights, rows, predictor.folder)
        draft = Path(folder, "model")
        save_model(draft, card, predictor.folds, encoders)
        found, expected = (saved_answers(p, inputs, folds) for p in (Predictor(draft), predictor))
        difference = _accept(float(np.abs(found - expected).max()), target)
        save_model(target, card, predictor.folds, encoders)
    return difference


def _write_graph(encoder: Encoder, weights: Path, rows: NDArray[Any], source: Path) -> None:
    """The graph points into the safetensors file, so the weights are stored once."""
    from onnx.external_data_helper import set_external_data
    from torch.nn import Sequential

    from ecgfuse.training.onnx_conversion import to_onnx

    branch, stored = load_branch(encoder, rows.shape[1:], weights), weights.read_bytes()
    # Optimising would change the weights. ONNX Runtime does it on loading.
    # The wrapper prefixes the buffers' names: a bare `mean` would clash with an operation's.
    model = to_onnx(Sequential(branch), {"rows": rows}, "features", source, optimize=False)
    del model.graph.value_info[:]
    for tensor in model.graph.initializer:
        if len(tensor.raw_data) >= 1024 and (offset := stored.find(tensor.raw_data)) >= 0:
            set_external_data(tensor, weights.name, offset, len(tensor.raw_data))
            tensor.ClearField("raw_data")
    weights.with_suffix(".onnx").write_bytes(model.SerializeToString())


def _accept(difference: float, target: Path) -> float:
    if not difference <= TOLERANCE:
        raise EcgfuseError(
            f"{target} was not written: its probabilities differ from the saved model's by up to "
            f"{difference:.2g}. Upgrade torch and onnxscript, or choose another encoder."
        )
    return difference


def inputs_of(predictor: Predictor, signals: Floats) -> Views:
    """The graph's inputs for segments `(batch, leads, samples)`."""
    batch, leads, samples = signals.shape
    views = predictor.render(signals.reshape(-1, samples), _groups(predictor, batch))
    return {
        name: rows if len(rows) == batch else rows.reshape(batch, leads, *rows.shape[1:])
        for name, rows in views.items()
    }


def saved_answers(predictor: Predictor, inputs: Views, folds: Sequence[int]) -> Floats:
    """What the saved model says of the graph's inputs, `(batch, classes)`."""
    card, batch = predictor.card, len(next(iter(inputs.values())))
    views = {name: rows.reshape(-1, *card.view_shape(name)) for name, rows in inputs.items()}
    singly = predictor.classify_views(views, _groups(predictor, batch), folds)
    pooled = singly.reshape(len(folds), batch, len(card.leads), -1).mean(axis=2)
    return predictor.answer(pooled, folds).probabilities


def _check_inputs(predictor: Predictor) -> Views:
    card = predictor.card
    if not card.pictures:
        return inputs_of(predictor, _simulated_segments(card))
    pictures = np.random.default_rng(0).integers(256, size=(_CHECK_ROWS, 8, 8, 3), dtype=np.uint8)
    return {name: view.render_pictures(pictures) for name, view in card.views.items()}


def _groups(predictor: Predictor, windows: int) -> LeadGroups:
    leads = len(predictor.card.leads)
    window, lead = np.divmod(np.arange(windows * leads), leads)
    return predictor.group(lead, window)


def _check_installed() -> None:
    if missing := [name for name in ("onnx", "onnxruntime", "onnxscript") if not find_spec(name)]:
        raise EcgfuseError(
            f"export needs {', '.join(missing)}. Install ecgfuse with its `export` extra: "
            "pip install '.[export]' in its checkout."
        )


def _check_request(predictor: Predictor, target: Path) -> None:
    _check_installed()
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
        recording = Source.of(simulate(RHYTHMS[row % len(RHYTHMS)], 0, row, 0))
        for lead in card.leads:
            (raw,) = recording.read([lead if lead in recording.leads else "II"])
            repeats = math.ceil(samples / rate_hz * recording.rate_hz / len(raw)) + 1
            clean = card.denoise.apply(np.tile(raw, repeats), recording.rate_hz)
            # A model of beats whose detector finds none here is checked on the first stretch.
            starts = card.segment.candidates(clean, rate_hz)
            starts = np.append(starts[card.segment.usable(clean, starts, rate_hz)], 0)
            rows.append(card.segment.take(clean, starts[:1], rate_hz))
    return np.reshape(rows, (_CHECK_ROWS, len(card.leads), -1))


def _convert(predictor: Predictor, folds: Sequence[int], inputs: Views) -> "ModelProto":
    from ecgfuse.training.export_graph import Graph
    from ecgfuse.training.onnx_conversion import to_onnx

    graph = Graph(predictor, folds)
    size_bytes = sum(tensor.nbytes for tensor in graph.state_dict().values())
    if size_bytes > _LARGEST_BYTES:
        raise EcgfuseError(
            f"{predictor.folder} has {size_bytes / 1e9:.1f} GB of weights, and ONNX holds 2. "
            "Export one fold with --fold, or choose a smaller encoder."
        )
    return to_onnx(graph, inputs, OUTPUT, predictor.folder)


def _describe(model: "ModelProto", predictor: Predictor, folds: Sequence[int]) -> None:
    card = predictor.card.model_dump(mode="json")
    kept = ("classes", "leads", "denoise", "segment", "views", "dataset", "task", "simulated")
    notes = {key: card[key] for key in kept} | {
        "folds": list(folds),
    }
    calibrations = [predictor.folds[fold].calibration for fold in folds]
    notes |= calibrations[0].median(calibrations).model_dump(include={"threshold", "cutoffs"})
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
