"""An encoder of your own. Copy this file to a study's `extensions/`, and use `kind: dilated`."""

from pathlib import Path

from torch import nn

from ecgfuse.extend import Encoder


class Dilated(Encoder):
    """Convolutions whose reach doubles in each layer, averaged over time."""

    kind: str = "dilated"
    takes = ("signal",)
    width: int = 16
    depth: int = 4

    def build(self, shape: tuple[int, ...], home: Path | None) -> nn.Module:
        leads = shape[0] if len(shape) == 2 else 1
        layers = [nn.Flatten(), nn.Unflatten(1, (leads, -1)), nn.Conv1d(leads, self.width, 9, 4)]
        for level in range(self.depth):
            convolution = nn.Conv1d(self.width, self.width, 3, padding="same", dilation=2**level)
            layers += [convolution, nn.BatchNorm1d(self.width), nn.ReLU()]
        return nn.Sequential(*layers, nn.AdaptiveAvgPool1d(1))
