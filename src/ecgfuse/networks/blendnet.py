"""BlendNet's branch (Premanand and Narayanan 2025), whose sizes the paper does not give."""

from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from ecgfuse.arrays import Pooling
from ecgfuse.networks.branch import ImageBranch, Layers


def blendnet_branch(colours: int, channels: Sequence[int], pooling: Pooling) -> ImageBranch:
    layers: list[nn.Module] = []
    for before, after in pairwise([colours, *channels]):
        convolution = nn.Conv2d(before, after, 3, padding=1)
        # With no batch norm, PyTorch's default start fades the signal layer by layer.
        nn.init.kaiming_normal_(convolution.weight, nonlinearity="relu")
        # Pooling and ReLU commute, and this order rectifies a quarter as many values.
        layers += [convolution, nn.MaxPool2d(2), nn.ReLU()]
    return ImageBranch(Layers(*layers), pooling)
