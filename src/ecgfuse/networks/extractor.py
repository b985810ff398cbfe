"""Branches with fixed weights, set up to give features quickly."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn.utils import fuse_conv_bn_eval

from ecgfuse.arrays import Floats, Shape
from ecgfuse.networks.branch import Branch, ImageBranch
from ecgfuse.networks.device import layout_on, pick_device
from ecgfuse.networks.stages import split_stages

# A batch of about four 224×224 images keeps the feature maps in a core's cache.
_CPU_BATCH_VALUES = 200_000
_GPU_BATCH_ROWS = 64


def feature_shape(branch: Branch, shape: Shape) -> Shape:
    """The shape of one row's features. Leaves the branch in evaluation mode."""
    with torch.no_grad():
        return tuple(branch.eval()(torch.zeros(1, *shape)).shape[1:])


class Extractor:
    """Rows of a view to float32 features. Takes `branch` over and rewrites it.

    With `frozen_stages`, `early` and then `late` give the same as a call.
    """

    def __init__(
        self, branch: Branch, shape: Shape, threads: int | None = None, frozen_stages: int = 0
    ) -> None:
        self.device, self.threads = pick_device(), threads
        self.branch = branch.eval()
        if isinstance(branch, ImageBranch):
            _fold_batch_norms(branch, shape)
            branch.to(memory_format=layout_on(self.device))
        branch.to(self.device)
        self._parts = list(split_stages(branch, frozen_stages)) if frozen_stages else []
        values = int(np.prod(shape[:2]))
        on_cpu = self.device.type == "cpu"
        self._batch_rows = max(_CPU_BATCH_VALUES // values, 1) if on_cpu else _GPU_BATCH_ROWS

    def __call__(self, rows: NDArray[Any]) -> Floats:
        return self._run(self.branch, rows)

    def early(self, rows: NDArray[Any]) -> Floats:
        return self._run(self._parts[0], rows)

    def late(self, maps: Floats) -> Floats:
        return self._run(self._parts[1], maps)

    @torch.inference_mode()
    def _run(self, network: nn.Module, rows: NDArray[Any]) -> Floats:
        if self.threads:
            # The setting belongs to the calling thread.
            torch.set_num_threads(self.threads)
        batches = torch.from_numpy(rows).split(self._batch_rows)
        return torch.cat([network(each.to(self.device)).cpu() for each in batches]).numpy()


@torch.no_grad()
def _fold_batch_norms(branch: Branch, shape: Shape) -> None:
    """Merge each batch norm into the convolution before it, which saves a pass over memory.

    The pairs are found by running the branch. `torch.fx` would patch every network in the
    process while it traces, and lose timm's feature hooks.
    """
    calls: list[tuple[str, nn.Module, torch.Tensor, torch.Tensor]] = []
    hooks = [
        module.register_forward_hook(lambda m, x, y, name=name: calls.append((name, m, x[0], y)))
        for name, module in branch.named_modules()
        if type(module) in (nn.Conv2d, nn.BatchNorm2d)
    ]
    probe = torch.rand(1, *shape, generator=torch.Generator().manual_seed(0)) * 255
    expected = branch(probe)
    for hook in hooks:
        hook.remove()
    replaced: dict[str, nn.Module] = {}
    for (first, convolution, _, made), (second, norm, taken, _) in pairwise(calls):
        if (
            made is taken
            and isinstance(convolution, nn.Conv2d)
            and isinstance(norm, nn.BatchNorm2d)
        ):
            replaced |= {first: convolution, second: norm}
            branch.set_submodule(first, fuse_conv_bn_eval(convolution, norm))
            branch.set_submodule(second, nn.Identity())
    # Folding is wrong where something else also reads a convolution's output.
    if (branch(probe) - expected).abs().max() > 1e-4 * expected.abs().max():
        for name, module in replaced.items():
            branch.set_submodule(name, module)
