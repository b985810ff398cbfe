"""Batches of views, read ahead of the network and augmented."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import torch
from torch import Tensor
from torch.nn import functional

from ecgfuse.arrays import Floats
from ecgfuse.training.sampling import Rows, Samples

Batch = tuple[list[Tensor], Tensor, Tensor]
"""Rows of each view, their targets, and their weights in the loss."""

# Zarr's cost is mostly per call, so small batches are read several at a time.
_ROWS_PER_READ = 64


def load_batches(
    views: Sequence[Rows], samples: Samples, weights: Floats, size: int, device: torch.device
) -> Iterator[Batch]:
    """Yield `samples` in order. A thread reads the next rows while the network works."""
    step = size * max(_ROWS_PER_READ // size, 1)

    def read(start: int) -> Batch:
        some = samples[start : start + step]
        rows = [torch.from_numpy(some.load(view)) for view in views]
        return rows, torch.tensor(some.targets), torch.tensor(weights[start : start + step]).float()

    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(read, 0) if len(samples) else None
        for start in range(step, len(samples) + step, step):
            assert coming is not None
            tensors, targets, weighing = coming.result()
            coming = reader.submit(read, start) if start < len(samples) else None
            for at in range(0, len(targets), size):
                part = slice(at, at + size)
                rows = [each[part].to(device) for each in tensors]
                yield rows, targets[part].to(device), weighing[part].to(device)


def augment(views: list[Tensor], rotation_deg: float, rescale: float) -> list[Tensor]:
    """Turn and zoom each row's images at random, all of its views alike."""
    if not rotation_deg and not rescale:
        return views
    turn, zoom = 2 * torch.rand(2, len(views[0])) - 1
    angle, scale = turn * math.radians(rotation_deg), 1 + zoom * rescale
    return [_warp(view, angle, scale) if view.ndim == 4 else view for view in views]


def _warp(images: Tensor, angle: Tensor, scale: Tensor) -> Tensor:
    planes = images.permute(0, 3, 1, 2).float()
    # The grid runs from -1 to 1 on both axes, so a true rotation must undo the aspect ratio.
    aspect = planes.shape[2] / planes.shape[3]
    cos, sin, zero = angle.cos() / scale, angle.sin() / scale, torch.zeros_like(angle)
    matrix = torch.stack([cos, -sin * aspect, zero, sin / aspect, cos, zero], 1).view(-1, 2, 3)
    grid = functional.affine_grid(matrix.to(images.device), list(planes.shape), align_corners=False)
    warped = functional.grid_sample(planes, grid, align_corners=False)
    return warped.permute(0, 2, 3, 1).contiguous()
