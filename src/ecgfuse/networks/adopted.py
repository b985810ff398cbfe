"""A user's own PyTorch module as a branch."""

import torch
from torch import Tensor, nn

from ecgfuse.arrays import Shape
from ecgfuse.networks.branch import Branch
from ecgfuse.networks.strides import with_safe_strides

_PROBE_ROWS = 3


def adopt(module: object, shape: Shape) -> Branch:
    """Try `module` on rows of `shape`, and have it take any dtype and give a vector for each row.

    Hooks do that and not a wrapper, so that the weights keep the names that their author gave them.
    """
    if not isinstance(module, nn.Module):
        raise TypeError(f"build returned {type(module).__name__}, and not a torch.nn.Module")
    modes = {layer: layer.training for layer in module.modules()}
    # This also gives lazy layers their sizes.
    with torch.no_grad():
        features = module.eval()(torch.zeros(_PROBE_ROWS, *shape))
    for layer, training in modes.items():
        layer.training = training
    if not isinstance(features, Tensor) or features.ndim < 2 or len(features) != _PROBE_ROWS:
        found = tuple(features.shape) if isinstance(features, Tensor) else type(features).__name__
        raise TypeError(
            f"for rows {(_PROBE_ROWS, *shape)} the module gave {found}, and not a tensor "
            f"({_PROBE_ROWS}, features)"
        )
    module.register_forward_pre_hook(_as_floats)
    module.register_forward_hook(_as_vectors)
    return with_safe_strides(module)


def _as_floats(_: nn.Module, inputs: tuple[Tensor, ...]) -> Tensor:
    return inputs[0].float()


def _as_vectors(_: nn.Module, inputs: tuple[Tensor, ...], features: Tensor) -> Tensor:
    return features.flatten(1)
