"""BlendNet's branch (Premanand and Narayanan 2025), whose sizes the paper does not give."""

from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from ecgfuse.arrays import Pooling
from ecgfuse.networks.branch import ImageBranch, Layers


def blendnet_branch(
    colours: int, channels: Sequence[int], pooling: Pooling, batch_norm: bool, stride: int
) -> ImageBranch:
    layers: list[nn.Module] = []
    for before, after in pairwise([colours, *channels]):
        step = 1 if layers else stride
        convolution = nn.Conv2d(before, after, 2 * step + 1, step, padding=step)
        # With no batch norm, PyTorch's default start fades the signal layer by layer.
        nn.init.kaiming_normal_(convolution.weight, nonlinearity="relu")
        # Pooling first leaves a quarter as many values to normalise and rectify.
        norm = [nn.BatchNorm2d(after)] if batch_norm else []
        layers += [convolution, nn.MaxPool2d(2), *norm, nn.ReLU()]
    return ImageBranch(Layers(*layers), pooling)
