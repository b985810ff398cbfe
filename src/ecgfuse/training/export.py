"""Write a saved model as ONNX, once ONNX Runtime has repeated its answers."""

import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.atomic import write_bytes
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.backends import load_branch
from ecgfuse.inference.chunks import with_columns
from ecgfuse.inference.encoders import Encoder, Identity
from ecgfuse.inference.predictor import Predictor, Views
from ecgfuse.inference.saved import save_model
from ecgfuse.inference.weights import files_in
from ecgfuse.onnx_runtime import onnx_session
from ecgfuse.signal.windows import R_WAVES, Windows

if TYPE_CHECKING:
    from onnx import ModelProto

TOLERANCE = 1e-3
"""The most by which a probability may differ from the saved model's. The graph is float32."""

_CHECK_ROWS = 8
# Protocol buffers end at 2 GiB, and the graph needs a little of that.
_LARGEST_BYTES = 2 * 10**9


def export_onnx(predictor: Predictor, target: Path, fold: int | None = None) -> float:
    """Write the mean of the folds, or one. Return the largest difference that the check found."""
    folds = predictor.fold_numbers(fold)
    _check_request(predictor, target)
    windows = _check_windows(predictor)
    inputs = inputs_of(predictor, windows)
    model = _convert(predictor, folds, inputs)
    _describe(model, predictor, folds)
    content = model.SerializeToString()
    difference = _difference(_run(content, inputs), saved_answers(predictor, windows, folds))
    _accept(difference, target)
    write_bytes(target, content)
    return difference


def export_folder(predictor: Predictor, target: Path) -> float:
    """Write a copy of the saved model whose encoders also have ONNX graphs, so that it predicts
    without PyTorch. Return the largest difference that the check found."""
    _check_installed()
    if target.exists() and not (target / "model.json").is_file():
        raise EcgfuseError(f"{target} exists and is not a saved model. Name a new folder.")
    card, folds, windows = predictor.card, predictor.fold_numbers(None), _check_windows(predictor)
    views = predictor.render(windows)
    with TemporaryDirectory(prefix="ecgfuse-export-") as folder:
        draft = Path(folder, "model")
        save_model(draft, predictor.model)
        for view, encoder in card.encoders.items():
            if not isinstance(encoder, Identity):
                for weights in (draft / "encoders" / view).glob("*.safetensors"):
                    _write_graph(encoder, weights, views[view], predictor.name)
        copy = replace(predictor.model, weights=files_in(draft / "encoders"))
        found, expected = (saved_answers(p, windows, folds) for p in (Predictor(copy), predictor))
        difference = _accept(_difference(found, expected), target)
        save_model(target, copy)
    return difference


def _write_graph(encoder: Encoder, weights: Path, rows: NDArray[Any], source: str) -> None:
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
            f"{target} was not written: its outputs differ from the saved model's by up to "
            f"{difference:.2g}. Upgrade torch and onnxscript, or choose another encoder."
        )
    return difference


def inputs_of(predictor: Predictor, windows: Windows) -> Views:
    """Return the graph's inputs for windows in which every lead is present."""
    batch, leads = windows.present.shape
    return {
        name: rows if len(rows) == batch else rows.reshape(batch, leads, *rows.shape[1:])
        for name, rows in predictor.render(windows).items()
    }


def saved_answers(predictor: Predictor, windows: Windows, folds: Sequence[int]) -> Floats:
    """Return what the saved model says of such windows, `(windows, classes)`."""
    by_lead = predictor.outputs(windows, folds).reshape(len(folds), *windows.present.shape, -1)
    return predictor.calibrate(by_lead.mean(axis=2), folds)[0]


def _difference(found: Floats, expected: Floats) -> float:
    """Return the largest difference. For numbers over 1, it is a share of the largest number."""
    return float(np.abs(found - expected).max() / max(np.abs(expected).max(), 1))


def _check_windows(predictor: Predictor) -> Windows:
    """Return simulated windows. On noise, a model is often so sure that a fault would not show."""
    card, rate_hz, parts = predictor.card, predictor.card.denoise.rate_hz, []
    for number in range(_CHECK_ROWS):
        leads, from_hz = card.kind.simulated(number, card.leads, card.segment_s)
        clean = card.kind.clean(leads, from_hz, card.denoise)
        cut = card.kind.cut(clean, rate_hz, card.segment, None, False)
        # Each lead gives its first segment, though beats may not be at one time in all leads.
        first = np.unique(cut.lead, return_index=True)[1]
        first = np.resize(first, len(leads))
        length = np.full(len(first), clean.shape[1])
        places = np.array([cut.lead[first] * length, length, cut.start[first]])
        segments = card.kind.take(clean.ravel(), places, rate_hz, card.segment)
        parts.append({"": segments} | {k: v[first] for k, v in cut.side.items() if k != R_WAVES})
    side = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    present = np.ones((_CHECK_ROWS, len(card.leads)), bool)
    windows = Windows(side.pop(""), present, rate_hz, side, {}, card.segment.shares_beats)
    return with_columns(windows, dict.fromkeys(card.covariates, ""))


def _output_name(predictor: Predictor) -> str:
    return "value" if predictor.card.task_kind.numeric else "probabilities"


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
    if (output := _output_name(predictor)) in predictor.card.views:
        raise EcgfuseError(
            f"{predictor.name} has a view named {output}, which is the output's name. "
            "Rename the view in params.yaml and run `dvc repro`."
        )


def _convert(predictor: Predictor, folds: Sequence[int], inputs: Views) -> "ModelProto":
    from ecgfuse.training.export_graph import Graph
    from ecgfuse.training.onnx_conversion import to_onnx

    graph = Graph(predictor, folds)
    size_bytes = sum(tensor.nbytes for tensor in graph.state_dict().values())
    if size_bytes > _LARGEST_BYTES:
        raise EcgfuseError(
            f"{predictor.name} has {size_bytes / 1e9:.1f} GB of weights, and ONNX holds 2. "
            "Export one fold with --fold, or choose a smaller encoder."
        )
    return to_onnx(graph, inputs, _output_name(predictor), predictor.name)


def _describe(model: "ModelProto", predictor: Predictor, folds: Sequence[int]) -> None:
    card = predictor.card.model_dump(mode="json")
    kept = ("classes", "leads", "denoise", "segment", "views", "dataset", "task", "simulated")
    notes = {key: card[key] for key in kept} | {
        "folds": list(folds),
    }
    calibrations = [predictor.folds[fold].calibration for fold in folds]
    notes |= (
        calibrations[0]
        .median(calibrations)
        .model_dump(exclude={"temperature", "weights", "slopes", "offsets"})
    )
    for key, value in notes.items():
        model.metadata_props.add(key=key, value=json.dumps(value))


def _run(content: bytes, inputs: Views) -> Floats:
    """Run the graph on one row and on the rest, so that no batch has the exporter's size."""
    try:
        session = onnx_session(content)
        found = [
            session.run(None, {name: rows[batch] for name, rows in inputs.items()})[0]
            for batch in (slice(1), slice(1, None))
        ]
    except Exception as error:  # ONNX Runtime's errors have no narrower base class.
        raise EcgfuseError(
            f"ONNX Runtime cannot run the exported model ({str(error)[:200]}), so nothing was "
            "written. Upgrade onnxruntime, or choose another encoder."
        ) from None
    return np.concatenate(found)
