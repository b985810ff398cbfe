"""The optimizer, its learning rate at each step, and the moving average of the weights."""

import copy
import math
from typing import Any

import torch
from torch import nn

from ecgfuse.training.network import Network
from ecgfuse.training.options import TrainingOptions

# A one-cycle schedule rises for this share of the time, and starts from this share of its highest
# rate (Smith and Topin 2019).
_RISE, _FIRST_RATE = 0.3, 1 / 25


def make_optimizer(network: Network, options: TrainingOptions) -> torch.optim.Optimizer:
    """Return the optimizer. Each group's `scale` multiplies the schedule's learning rate."""
    sorted_by: dict[tuple[float, float], list[nn.Parameter]] = {}
    for name, parameter in network.named_parameters():
        scale = options.encoder_rate if name.startswith("branches.") else 1.0
        decay = options.weight_decay if parameter.ndim > 1 else 0.0
        sorted_by.setdefault((scale, decay), []).append(parameter)
    groups: Any = [
        {"params": parameters, "scale": scale, "weight_decay": decay}
        for (scale, decay), parameters in sorted_by.items()
    ]
    rate = options.learning_rate
    if options.optimizer == "rmsprop":
        return torch.optim.RMSprop(groups, rate, alpha=0.9)
    if options.optimizer != "sgd":
        adam = torch.optim.AdamW if options.optimizer == "adamw" else torch.optim.Adam
        return adam(groups, rate, fused=True)
    optimizer = torch.optim.SGD(groups, rate, momentum=0.9, fused=True)
    # Fused SGD leaves these uninitialised if its first step is skipped for overflow.
    for parameter in network.parameters():
        optimizer.state[parameter]["momentum_buffer"] = torch.zeros_like(parameter)
    return optimizer


def rate_at(options: TrainingOptions, epoch: int, step: int, steps: int) -> float:
    """Return the learning rate at `step` of `epoch`, where an epoch has `steps` steps."""
    time = epoch + step / steps
    done, factor = time / options.epochs, options.rate_decay**epoch
    if options.schedule == "cosine":
        factor *= _fall(done)
    elif options.schedule == "one-cycle" and done < _RISE:
        factor *= 1 - (1 - _FIRST_RATE) * _fall(done / _RISE)
    elif options.schedule == "one-cycle":
        factor *= _fall((done - _RISE) / (1 - _RISE))
    if options.warmup_epochs:
        factor *= min((time + 1 / steps) / options.warmup_epochs, 1)
    return options.learning_rate * factor


class Average:
    """Keep in `network` an exponential moving average of the weights of `source`.

    The average covers about `epochs` epochs, and includes the statistics of the batch norms.
    """

    def __init__(self, source: Network, epochs: float) -> None:
        self.network, self.epochs = copy.deepcopy(source), epochs
        self._mean, self._now = (
            [each for each in module.state_dict().values() if each.is_floating_point()]
            for module in (self.network, source)
        )

    def update(self, epoch: int, step: int, steps: int) -> None:
        # Early on the memory is shorter, so that the starting weights are soon forgotten.
        memory = min(self.epochs * steps, (epoch * steps + step) / 10)
        torch._foreach_lerp_(self._mean, self._now, 1 / (1 + memory))


def _fall(done: float) -> float:
    return (1 + math.cos(math.pi * done)) / 2
