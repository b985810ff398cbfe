"""Branches with fixed weights, set up to give features quickly."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors.torch import load_file
from torch.fx.experimental.optimization import fuse

from ecgfuse.arrays import Floats
from ecgfuse.models.encoders import Encoder, Shape
from ecgfuse.models.networks.branch import Branch, ImageBranch
from ecgfuse.models.networks.device import pick_device

# A batch of about four 224×224 images keeps the feature maps in a core's cache.
_CPU_BATCH_VALUES = 200_000
_GPU_BATCH_ROWS = 64


def load_branch(encoder: Encoder, shape: Shape, weights: Path) -> Branch:
    branch = encoder.build(shape, home=None)
    branch.load_state_dict(load_file(weights))
    return branch.eval()


def feature_shape(branch: Branch, shape: Shape) -> Shape:
    """The shape of one row's features. Leaves the branch in evaluation mode."""
    with torch.no_grad():
        return tuple(branch.eval()(torch.zeros(1, *shape)).shape[1:])


class Extractor:
    """Rows of a view to float32 features. Takes `branch` over and rewrites it."""

    def __init__(self, branch: Branch) -> None:
        self.device = pick_device()
        self.branch = branch.eval()
        if isinstance(branch, ImageBranch):
            branch.trunk = _fold_batch_norms(branch.trunk)
            branch.to(memory_format=torch.channels_last)
        branch.to(self.device)

    @torch.inference_mode()
    def __call__(self, rows: NDArray[Any]) -> Floats:
        size = max(_CPU_BATCH_VALUES // int(np.prod(rows.shape[1:3])), 1)
        batches = torch.from_numpy(rows).split(
            size if self.device.type == "cpu" else _GPU_BATCH_ROWS
        )
        return torch.cat([self.branch(each.to(self.device)).cpu() for each in batches]).numpy()


def _fold_batch_norms(trunk: torch.nn.Module) -> torch.nn.Module:
    """Merge each batch norm into the convolution before it, which saves a pass over memory."""
    if not any(type(module) is torch.nn.BatchNorm2d for module in trunk.modules()):
        return trunk
    try:
        with warnings.catch_warnings(action="ignore"):
            return fuse(trunk)
    except (torch.fx.proxy.TraceError, RuntimeError, TypeError):
        # Some networks cannot be traced. They give the same features, a little more slowly.
        return trunk
