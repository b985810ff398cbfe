"""Branches that read the signal itself, `(n, samples)` or `(n, channels, samples)`."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from ecgfuse.arrays import Shape
from ecgfuse.networks.device import layout_on


class SignalBranch(nn.Module):
    """Reads `crop` samples at once. A longer signal gives the mean of its crops' features."""

    def __init__(self, shape: Shape, crop: int) -> None:
        super().__init__()
        self.channels, self.crop = math.prod(shape[:-1]), crop

    def forward(self, signals: Tensor) -> Tensor:
        x = signals[:, None] if signals.ndim == 2 else signals
        spare = x.shape[2] - self.crop
        if not spare:
            return self.encode(x)
        steps = math.ceil(2 * spare / self.crop)
        starts = [spare * k // steps for k in range(steps + 1)]
        crops = torch.stack([x[:, :, at : at + self.crop] for at in starts], 1)
        return torch.mean(torch.unflatten(self.encode(crops.flatten(0, 1)), 0, (-1, steps + 1)), 1)

    def encode(self, crops: Tensor) -> Tensor:
        """`(n, channels, crop)` to `(n, features)`."""
        raise NotImplementedError


class _Patches(nn.Module):
    """Embeds runs of `patch` samples as `(n, steps, width)`."""

    def __init__(self, channels: int, width: int, patch: int) -> None:
        super().__init__()
        self.embed = nn.Conv1d(channels, width, patch, stride=patch)

    def forward(self, signals: Tensor) -> Tensor:
        return torch.transpose(self.embed(signals), 1, 2)


class LstmBranch(SignalBranch):
    def __init__(
        self, shape: Shape, crop: int, width: int, layers: int, dropout: float, patch: int
    ) -> None:
        super().__init__(shape, crop)
        self.patches = _Patches(self.channels, width, patch)
        dropout = dropout if layers > 1 else 0.0
        self.lstm = nn.LSTM(width, width, layers, batch_first=True, dropout=dropout)

    def encode(self, crops: Tensor) -> Tensor:
        return torch.mean(self.lstm(self.patches(crops))[0], 1)


class TransformerBranch(SignalBranch):
    def __init__(
        self, shape: Shape, crop: int, width: int, layers: int, dropout: float, patch: int
    ) -> None:
        super().__init__(shape, crop)
        self.patches = _Patches(self.channels, width, patch)
        self.position = nn.Parameter(0.02 * torch.randn(crop // patch, width))
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, 4, 2 * width, dropout, batch_first=True, norm_first=True
                )
                for _ in range(layers)
            ),
            nn.LayerNorm(width),
        )

    def encode(self, crops: Tensor) -> Tensor:
        return torch.mean(self.layers(self.patches(crops) + self.position), 1)


class ResNet1dBranch(SignalBranch):
    """With `recurrent`, a two-way GRU reads the last block, and the outputs of both are pooled."""

    def __init__(
        self,
        shape: Shape,
        crop: int,
        channels: Sequence[int],
        taps: int,
        peaks: bool,
        recurrent: int = 0,
    ) -> None:
        super().__init__(shape, crop)
        self.peaks = peaks
        self.layers = nn.Sequential(
            _convolve(self.channels, channels[0], 15, stride=2),
            nn.ReLU(),
            *(_Block(before, after, taps) for before, after in pairwise([channels[0], *channels])),
        )
        self.gru = None
        if recurrent:
            self.gru = nn.GRU(channels[-1], recurrent, batch_first=True, bidirectional=True)

    def encode(self, crops: Tensor) -> Tensor:
        rows = crops[:, :, None].contiguous(memory_format=layout_on(crops.device))
        steps = self.layers(rows)[:, :, 0].transpose(1, 2)
        if self.gru is not None:
            steps = torch.cat([steps, self.gru(steps)[0]], 2)
        mean = torch.mean(steps, 1)
        return torch.cat([mean, steps.amax(1)], 1) if self.peaks else mean


class _Block(nn.Module):
    def __init__(self, before: int, after: int, taps: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            _convolve(before, after, taps, stride=2),
            nn.ReLU(),
            _convolve(after, after, taps, stride=1),
        )
        self.shortcut = _convolve(before, after, 1, stride=2)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.main(x) + self.shortcut(x))


class _RowConvolution(nn.Conv1d):
    """Convolves signals that are held as images of one row, `(n, channels, 1, samples)`.

    Only images can be stored channels-last, where the processor's kernels are fastest. The weights
    keep the shape that saved models have.
    """

    def forward(self, rows: Tensor) -> Tensor:
        stride, padding = (1, self.stride[0]), (0, int(self.padding[0]))
        return nn.functional.conv2d(rows, self.weight[:, :, None], None, stride, padding)


def _convolve(before: int, after: int, taps: int, stride: int) -> nn.Module:
    return nn.Sequential(
        _RowConvolution(before, after, taps, stride, taps // 2, bias=False), nn.BatchNorm2d(after)
    )
