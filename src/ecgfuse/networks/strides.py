"""Keep networks away from a convolution that can crash PyTorch.

On processors with AVX-512, the backward pass of a 1×1 convolution with a stride corrupts memory in
PyTorch 2.14.1 if the input is channels-last and has 8 channels. Which other widths fail is not
known, so no network runs such a convolution at any width.
"""

from functools import partial

from torch import Tensor, nn


def with_safe_strides(network: nn.Module) -> nn.Module:
    """Make each strided 1×1 convolution skip its inputs first and then convolve at stride 1.

    That gives the same values from the same weights. `network` is changed in place.
    """
    for layer in network.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d) and _only_skips(layer):
            layer.register_forward_pre_hook(partial(_skip, layer.stride))
            layer.stride = (1,) * len(layer.stride)
    return network


def _only_skips(layer: nn.Conv1d | nn.Conv2d) -> bool:
    unpadded = layer.padding == "valid" or not any(layer.padding)
    return set(layer.kernel_size) == {1} and max(layer.stride) > 1 and unpadded


def _skip(stride: tuple[int, ...], _: nn.Module, inputs: tuple[Tensor, ...]) -> Tensor:
    whole = [slice(None)] * (inputs[0].ndim - len(stride))
    return inputs[0][(*whole, *(slice(None, None, step) for step in stride))]
