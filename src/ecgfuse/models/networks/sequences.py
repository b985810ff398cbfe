"""Branches that read the signal itself, `(n, samples)`, and give `(n, features)`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import torch
from torch import Tensor, nn

if TYPE_CHECKING:
    from ecgfuse.models.encoders import SequenceEncoder


class _Patches(nn.Module):
    """Embeds runs of `patch` samples as `(n, steps, width)`."""

    def __init__(self, options: "SequenceEncoder") -> None:
        super().__init__()
        self.embed = nn.Conv1d(1, options.width, options.patch, stride=options.patch)

    def forward(self, signals: Tensor) -> Tensor:
        return torch.transpose(self.embed(signals[:, None]), 1, 2)


class LstmBranch(nn.Module):
    def __init__(self, options: "SequenceEncoder") -> None:
        super().__init__()
        self.patches = _Patches(options)
        dropout = options.dropout if options.layers > 1 else 0.0
        self.lstm = nn.LSTM(
            options.width, options.width, options.layers, batch_first=True, dropout=dropout
        )

    def forward(self, signals: Tensor) -> Tensor:
        return torch.mean(self.lstm(self.patches(signals))[0], 1)


class TransformerBranch(nn.Module):
    def __init__(self, options: "SequenceEncoder", samples: int) -> None:
        super().__init__()
        width = options.width
        self.patches = _Patches(options)
        self.position = nn.Parameter(0.02 * torch.randn(samples // options.patch, width))
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, 4, 2 * width, options.dropout, batch_first=True, norm_first=True
                )
                for _ in range(options.layers)
            ),
            nn.LayerNorm(width),
        )

    def forward(self, signals: Tensor) -> Tensor:
        return torch.mean(self.layers(self.patches(signals) + self.position), 1)


class ResNet1dBranch(nn.Module):
    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            _convolve(1, channels[0], 15, stride=2),
            nn.ReLU(),
            *(_Block(before, after) for before, after in pairwise([channels[0], *channels])),
        )

    def forward(self, signals: Tensor) -> Tensor:
        return torch.mean(self.layers(signals[:, None]), 2)


class _Block(nn.Module):
    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            _convolve(before, after, 7, stride=2), nn.ReLU(), _convolve(after, after, 7, stride=1)
        )
        self.shortcut = _convolve(before, after, 1, stride=2)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.main(x) + self.shortcut(x))


def _convolve(before: int, after: int, taps: int, stride: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(before, after, taps, stride, taps // 2, bias=False), nn.BatchNorm1d(after)
    )
