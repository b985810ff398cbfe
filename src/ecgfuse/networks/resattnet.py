"""Light-ResAttNet (El Boujnouni 2026)."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from ecgfuse.arrays import Pooling
from ecgfuse.networks.branch import ImageBranch, Layers


def resattnet_branch(colours: int, channels: Sequence[int], pooling: Pooling) -> ImageBranch:
    first = channels[0]
    trunk = Layers(
        nn.Sequential(nn.Conv2d(colours, first, 5, 2, 2), nn.BatchNorm2d(first), nn.ReLU()),
        *(_Block(*widths, stride=2 if k else 1) for k, widths in enumerate(pairwise(channels))),
        SpatialAttention(),
    )
    return ImageBranch(trunk, pooling)


class SpatialAttention(nn.Module):
    """Weighs each place by `gate`, whose output `(n, 1, rows, time)` is the attention map."""

    def __init__(self) -> None:
        super().__init__()
        self.gate = nn.Sequential(nn.Conv2d(2, 1, 7, padding=3), nn.Sigmoid())

    def forward(self, x: Tensor) -> Tensor:
        summary = torch.cat([x.mean(1, keepdim=True), x.amax(1, keepdim=True)], 1)
        attention: Tensor = self.gate(summary)
        return x * attention


class _Block(nn.Module):
    def __init__(self, before: int, after: int, stride: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            nn.BatchNorm2d(before),
            nn.ReLU(),
            nn.Conv2d(before, after, 3, stride, 1),
            nn.BatchNorm2d(after),
            nn.ReLU(),
            nn.Conv2d(after, after, 3, 1, 1),
        )
        self.shortcut = nn.Conv2d(before, after, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return torch.add(self.main(x), self.shortcut(x))
