"""Light-ResAttNet (El Boujnouni 2026)."""

import torch
from torch import Tensor, nn

from ecgfuse.arrays import Pooling
from ecgfuse.networks.branch import ImageBranch, Layers


def resattnet_branch(colours: int, pooling: Pooling) -> ImageBranch:
    trunk = Layers(
        nn.Sequential(nn.Conv2d(colours, 32, 5, 2, 2), nn.BatchNorm2d(32), nn.ReLU()),
        _Block(32, 64, stride=1),
        _Block(64, 128, stride=2),
        _Block(128, 256, stride=2),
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
