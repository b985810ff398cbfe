"""The training loop: one process or many, resumable after any epoch."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, distributed, nn

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.networks.device import pick_device
from ecgfuse.progress import progress
from ecgfuse.tasks import Task
from ecgfuse.training.batches import augment, load_batches
from ecgfuse.training.checkpoint import Epoch, load_checkpoint, save_checkpoint
from ecgfuse.training.network import Network, weights_of
from ecgfuse.training.options import TrainingOptions
from ecgfuse.training.sampling import Rows, Samples


class Trainer:
    """Trains `network` in place. Under torchrun each process takes its part of every batch."""

    def __init__(
        self,
        network: Network,
        views: Sequence[Rows],
        task: Task,
        options: TrainingOptions,
        seed: int,
    ) -> None:
        self.views, self.task, self.options, self.seed = views, task, options, seed
        self.device = pick_device()
        self.network = network.to(self.device)
        self.network.to(memory_format=torch.channels_last)
        together = distributed.is_available() and distributed.is_initialized()
        self.rank = distributed.get_rank() if together else 0
        self.processes = distributed.get_world_size() if together else 1
        self.model = nn.parallel.DistributedDataParallel(network) if together else network
        self.optimizer = _optimizer(network, options)
        on_cuda = self.device.type == "cuda"
        self.mixed = on_cuda if options.mixed_precision is None else options.mixed_precision
        # float16 has the narrow range that needs loss scaling; bfloat16 does not.
        narrow = on_cuda and not torch.cuda.is_bf16_supported(including_emulation=False)
        self.half = torch.float16 if narrow else torch.bfloat16
        self.scaler = torch.amp.GradScaler(enabled=self.mixed and narrow)

    def fit(
        self,
        train: Samples,
        validation: Samples,
        checkpoint: Path,
        on_epoch: Callable[[list[Epoch]], None],
    ) -> tuple[list[Epoch], Epoch]:
        """Train on from `checkpoint`. Returns every epoch's scores, and the kept epoch's."""
        options = self.options
        state = load_checkpoint(checkpoint, self.network, self.optimizer)
        if state.history and self.rank == 0:
            on_epoch(state.history)
        while len(state.history) < options.epochs and state.epochs_since_best < (
            options.patience or math.inf
        ):
            scores = {"train_loss": self.run_epoch(train, len(state.history))}
            scores |= self._validate(validation)
            if not all(map(math.isfinite, scores.values())):
                raise EcgfuseError(
                    "training diverged: the loss is not a number. Lower training.learning_rate."
                )
            state.history.append(scores)
            if options.patience and state.epochs_since_best == 0:
                state.best = weights_of(self.network)
            if self.rank == 0:
                save_checkpoint(checkpoint, self.network, self.optimizer, state)
                on_epoch(state.history)
        if not options.patience:
            return state.history, state.history[-1]
        self.network.load_state_dict(state.best)
        return state.history, state.history[-1 - state.epochs_since_best]

    def run_epoch(self, train: Samples, epoch: int) -> float:
        """One pass over `train`. Returns the mean loss."""
        options = self.options
        # Seeding by epoch makes a resumed run draw what an unbroken one would.
        random = np.random.default_rng([self.seed, epoch])
        order = random.permutation(len(train))
        torch.manual_seed(int(random.integers(2**31)) + self.rank)
        for group in self.optimizer.param_groups:
            group["lr"] = options.learning_rate * options.rate_decay**epoch
        # Every process must take the same number of steps, and batch norm needs two rows.
        size, each = max(options.batch_size // self.processes, 2), len(train) // self.processes
        each -= each % size == 1
        mine = order[self.rank :: self.processes][:each]
        total = torch.zeros(1, device=self.device)
        self.model.train()
        batches = load_batches(
            self.views, train[mine], self._weights(train)[mine], size, self.device
        )
        if self.rank == 0:
            batches = progress(batches, f"epoch {epoch + 1}", math.ceil(each / size))
        for views, targets, weights in batches:
            logits = self._forward(
                self.model, augment(views, options.rotation_deg, options.rescale)
            )
            losses = self._loss(logits, targets, weights)
            self.optimizer.zero_grad()
            self.scaler.scale(losses.mean()).backward()  # type: ignore[no-untyped-call, unused-ignore]
            self.scaler.step(self.optimizer)
            self.scaler.update()
            total += losses.detach().sum()
        return float(self._summed(total)) / max(each * self.processes, 1)

    @torch.no_grad()
    def _validate(self, validation: Samples) -> Epoch:
        if self.processes > 1:
            for buffer in self.network.buffers():
                distributed.broadcast(buffer, 0)
        self.network.eval()
        totals = torch.zeros(2, device=self.device)
        mine, size = slice(self.rank, None, self.processes), self.options.batch_size
        batches = load_batches(
            self.views, validation[mine], self._weights(validation)[mine], size, self.device
        )
        for views, targets, weights in batches:
            logits = self._forward(self.network, views)
            totals[0] += self._loss(logits, targets, weights).sum()
            totals[1] += (
                targets.gather(1, self.task.link(logits).mean(0).argmax(1, True)) != 0
            ).sum()
        loss, accuracy = (self._summed(totals) / len(validation)).tolist()
        return {"validation_loss": loss, "validation_accuracy": accuracy}

    def _forward(self, model: nn.Module, views: list[Tensor]) -> Tensor:
        with torch.autocast(self.device.type, self.half, enabled=self.mixed):
            logits: Tensor = model(views)
        return logits.float()

    def _loss(self, logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
        """Each row's loss, averaged over the tops."""
        losses: Tensor = self.task.loss(logits, targets, self.options.focal_gamma)
        return losses.mean(0) * weights * self.options.focal_alpha

    def _weights(self, samples: Samples) -> Floats:
        even = self.options.class_weights
        return self.task.balancing_weights(samples.targets) if even else np.ones(len(samples))

    def _summed(self, totals: Tensor) -> Tensor:
        if self.processes > 1:
            distributed.all_reduce(totals)
        return totals


def _optimizer(network: nn.Module, options: TrainingOptions) -> torch.optim.Optimizer:
    parameters: Any = network.parameters()
    if options.optimizer == "sgd":
        return torch.optim.SGD(parameters, options.learning_rate, momentum=0.9, fused=True)
    if options.optimizer == "rmsprop":
        return torch.optim.RMSprop(parameters, options.learning_rate, alpha=0.9)
    return torch.optim.Adam(parameters, options.learning_rate, fused=True)
