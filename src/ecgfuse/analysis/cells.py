"""Where in an image each cell of a network's feature maps lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ecgfuse.arrays import Floats
from ecgfuse.networks.branch import ImageBranch


@dataclass(frozen=True)
class Cells:
    """The interpolation from one feature map to the image.

    `down` is `(height, rows)`, and `across` is `(width, columns)`.
    """

    down: Floats
    across: Floats

    def spread(self, values: Floats) -> Floats:
        """Interpolate a feature map `(rows, columns)` to the image's `(height, width)`."""
        return self.down @ values @ self.across.T

    @property
    def share(self) -> float:
        """The area of a pixel, as a share of the area of a cell."""
        return self.down.shape[1] / len(self.down) * self.across.shape[1] / len(self.across)


def locate_cells(branch: ImageBranch, shape: Sequence[int]) -> list[Cells]:
    """Locate the cells of each of the branch's feature maps, for images of `shape`.

    A padded, strided convolution centres a cell on the first pixel of its block, while pooling
    centres it on the middle. Simply stretching a map over the image assumes the middle, which would
    put a ResNet's last stage 0.7 s late on a ten-second image. So we measure which pixels a cell
    reads.
    """
    noise = 255 * torch.rand(4, *shape, generator=torch.Generator().manual_seed(0))
    noise.requires_grad_()
    located = []
    for each in branch.maps(noise):
        rows, columns = each.shape[2:]
        middle = each[:, :, rows // 2, columns // 2].square().sum()
        reads = torch.autograd.grad(middle, noise, retain_graph=True)[0].abs().sum((0, 3)).numpy()
        located.append(Cells(_weights(reads.sum(1), rows), _weights(reads.sum(0), columns)))
    return located


def _weights(reads: Floats, cells: int) -> Floats:
    """Return the interpolation `(pixels, cells)` along one axis.

    `reads` `(pixels,)` says how much the middle cell depends on each pixel.
    """
    pixels = np.arange(len(reads))
    stride = 2.0 ** round(math.log2(len(reads) / cells))
    if abs(len(reads) / stride - cells) >= 1:
        stride = len(reads) / cells
    first = (stride - 1) / 2
    if reads.sum() > 0:
        measured = np.average(pixels, weights=reads) - stride * (cells // 2)
        first = float(np.clip(measured, 0, stride - 1))
    centres = first + stride * np.arange(cells)
    return np.column_stack([np.interp(pixels, centres, one) for one in np.eye(cells)])
