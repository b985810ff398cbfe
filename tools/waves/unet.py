"""A small U-Net for one lead, and the optimiser that trains it."""

from collections.abc import Iterable
from itertools import pairwise

import torch
from torch import Tensor, nn

from ecgfuse.measurement.network import CLASSES

_WIDTHS = (16, 32, 40, 48, 64)


def _layer(inputs: int, outputs: int, size: int = 5, stride: int = 1, gap: int = 1) -> nn.Module:
    # Convolutions of height 1 have faster kernels than one-dimensional ones, in both libraries.
    padding = (0, gap * (size - stride) // 2)
    convolution = nn.Conv2d(inputs, outputs, (1, size), (1, stride), padding, (1, gap), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """From `(leads, samples)` to the scores `(leads, classes, samples)`."""

    def __init__(self) -> None:
        super().__init__()
        steps = [*pairwise(_WIDTHS)]
        self.down = nn.ModuleList(
            [_layer(1, _WIDTHS[0], 12, 2), *(_layer(a, b, 4, 2) for a, b in steps)]
        )
        self.across = nn.ModuleList(_layer(width, width) for width in _WIDTHS)
        # These see the neighbouring beats, which tell a P wave from a wave of fibrillation.
        self.context = nn.ModuleList(_layer(_WIDTHS[-1], _WIDTHS[-1], gap=gap) for gap in (2, 4))
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in reversed(steps))
        self.up = nn.ModuleList(_layer(a, a) for a, _ in reversed(steps))
        # The finest level has half the rate, so each of its steps scores two samples.
        self.scores = nn.Conv2d(_WIDTHS[0], 2 * len(CLASSES), (1, 5), padding=(0, 2))

    def forward(self, leads: Tensor) -> Tensor:
        x, levels = leads[:, None, None], []
        for down, across in zip(self.down, self.across, strict=True):
            x = down(x).contiguous(memory_format=torch.channels_last)
            x = x + across(x)
            levels.append(x)
        for context in self.context:
            x = x + context(x)
        for narrow, up, level in zip(self.narrow, self.up, levels[-2::-1], strict=True):
            x = up(level + nn.functional.interpolate(narrow(x), scale_factor=(1.0, 2.0)))
        scores = self.scores(x).permute(0, 2, 3, 1).reshape(leads.shape[0], -1, len(CLASSES))
        return scores.transpose(1, 2)


class Muon(torch.optim.Optimizer):
    """Momentum made orthogonal (Jordan and others 2024). PyTorch's own takes no convolutions."""

    def __init__(self, weights: Iterable[Tensor], decay: float) -> None:
        super().__init__(weights, {"lr": 0.0, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for weight in group["params"]:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 0.05)
                x = weight.grad.lerp(momentum, 0.95).flatten(1)
                x = x / (x.norm() + 1e-7)
                for _ in range(5):
                    square = x @ x.T
                    x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
                # This scale lets the optimiser share AdamW's learning rate.
                update = 0.2 * max(x.shape) ** 0.5 * x.view(weight.shape)
                weight.sub_(group["lr"] * (update + group["decay"] * weight))
