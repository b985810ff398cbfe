"""The state of a training run after its last whole epoch, in one safetensors file."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from safetensors import safe_open
from safetensors.torch import load_file, save
from torch import Tensor, nn
from torch.optim import Optimizer

from ecgfuse.atomic import write_bytes
from ecgfuse.training.network import weights_of

Epoch = dict[str, float]


@dataclass
class Progress:
    """How far a training run has come.

    `history` has the scores of each epoch. `best` holds the weights of the epoch with the lowest
    validation loss, if early stopping is on. `average` holds the moving average of the weights.
    """

    history: list[Epoch] = field(default_factory=list)
    best: Mapping[str, Tensor] = field(default_factory=dict)
    average: Mapping[str, Tensor] = field(default_factory=dict)

    @property
    def epochs_since_best(self) -> int:
        losses = [epoch["validation_loss"] for epoch in self.history]
        return len(losses) - 1 - losses.index(min(losses)) if losses else 0


def save_checkpoint(
    path: Path, network: nn.Module, optimizer: Optimizer, progress: Progress
) -> None:
    tensors = {f"now/{name}": value for name, value in weights_of(network).items()}
    tensors |= {f"best/{name}": value for name, value in progress.best.items()}
    tensors |= {f"average/{name}": value for name, value in progress.average.items()}
    for index, state in optimizer.state_dict()["state"].items():
        tensors |= {f"{index}/{name}": value.cpu().contiguous() for name, value in state.items()}
    write_bytes(path, save(tensors, {"history": json.dumps(progress.history)}))


def load_checkpoint(path: Path, network: nn.Module, optimizer: Optimizer) -> Progress:
    """Put the saved state, if there is one, into `network` and `optimizer`."""
    if not path.exists():
        return Progress()
    groups: dict[str, dict[str, Tensor]] = defaultdict(dict)
    for key, value in load_file(path).items():
        group, name = key.split("/", 1)
        groups[group][name] = value
    network.load_state_dict(groups.pop("now"))
    best, average = groups.pop("best", {}), groups.pop("average", {})
    parameters = [each for group in optimizer.param_groups for each in group["params"]]
    # A fused optimizer needs a weight and its moments to have the same memory layout. The file
    # stores every tensor as contiguous, so each moment is copied into the layout of its weight.
    state = {
        int(index): {
            name: parameters[int(index)].detach().clone().copy_(value) if value.ndim else value
            for name, value in moments.items()
        }
        for index, moments in groups.items()
    }
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
    with safe_open(path, "pt") as file:
        return Progress(json.loads(file.metadata()["history"]), best, average)
