"""Branches that read the signal itself, `(n, samples)`, and give `(n, features)`."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn


class _Patches(nn.Module):
    """Embeds runs of `patch` samples as `(n, steps, width)`."""

    def __init__(self, width: int, patch: int) -> None:
        super().__init__()
        self.embed = nn.Conv1d(1, width, patch, stride=patch)

    def forward(self, signals: Tensor) -> Tensor:
        return torch.transpose(self.embed(signals[:, None]), 1, 2)


class LstmBranch(nn.Module):
    def __init__(self, width: int, layers: int, dropout: float, patch: int) -> None:
        super().__init__()
        self.patches = _Patches(width, patch)
        dropout = dropout if layers > 1 else 0.0
        self.lstm = nn.LSTM(width, width, layers, batch_first=True, dropout=dropout)

    def forward(self, signals: Tensor) -> Tensor:
        return torch.mean(self.lstm(self.patches(signals))[0], 1)


class TransformerBranch(nn.Module):
    def __init__(self, width: int, layers: int, dropout: float, patch: int, samples: int) -> None:
        super().__init__()
        self.patches = _Patches(width, patch)
        self.position = nn.Parameter(0.02 * torch.randn(samples // patch, width))
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, 4, 2 * width, dropout, batch_first=True, norm_first=True
                )
                for _ in range(layers)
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
