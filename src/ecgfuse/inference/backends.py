"""What runs an encoder: ONNX Runtime where the model holds a graph, and else PyTorch.

The `features` stage and prediction both come here. Neither library is loaded until it is needed.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load

from ecgfuse.arrays import Floats, Shape
from ecgfuse.inference.encoders import Encoder, Identity
from ecgfuse.inference.weights import content_of
from ecgfuse.light_install import is_installed, needs_full_install
from ecgfuse.onnx_runtime import onnx_session

if TYPE_CHECKING:
    from ecgfuse.networks.branch import Branch

Encode = Callable[[NDArray[Any]], Floats]
"""Rows of a view to float32 features."""


def load_encoder(
    encoder: Encoder, shape: Shape, weights: Path | bytes, threads: int | None = None
) -> Encode:
    """With one thread, PyTorch adds its sums in the same order on every machine."""
    if isinstance(encoder, Identity):
        scales = load(content_of(weights))
        # PyTorch's batch norm, which learned these, adds 1e-5.
        mean, spread = scales["running_mean"], np.sqrt(scales["running_var"] + np.float32(1e-5))
        return lambda rows: np.asarray((rows.reshape(len(rows), -1) - mean) / spread)
    if isinstance(weights, Path) and (graph := weights.with_suffix(".onnx")).is_file():
        session = onnx_session(graph)
        return lambda rows: np.asarray(session.run(None, {"rows": rows})[0])
    if not is_installed("torch"):
        model = weights.parents[2] if isinstance(weights, Path) else "the model"
        raise needs_full_install(
            f"{model} has no ONNX graphs, so it",
            "torch",
            "Or write a model that needs none, with `ecgfuse export --folder` in a full install.",
        )
    from ecgfuse.networks.extractor import Extractor

    return Extractor(load_branch(encoder, shape, weights), shape, threads)


def load_branch(encoder: Encoder, shape: Shape, weights: Path | bytes) -> "Branch":
    """Return a fresh copy of the encoder's PyTorch network."""
    from safetensors.torch import load as load_tensors

    branch = encoder.build(shape, home=None)
    branch.load_state_dict(load_tensors(content_of(weights)))
    return branch.eval()
