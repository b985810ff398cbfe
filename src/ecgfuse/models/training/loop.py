"""The training loop: one process or many, resumable after any epoch."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, distributed, nn

from ecgfuse.errors import EcgfuseError
from ecgfuse.models.networks.device import pick_device
from ecgfuse.models.training.batches import augment, load_batches
from ecgfuse.models.training.checkpoint import Epoch, load_checkpoint, save_checkpoint
from ecgfuse.models.training.network import Network, weights_of
from ecgfuse.models.training.options import TrainingOptions
from ecgfuse.models.training.sampling import Rows, Samples
from ecgfuse.progress import progress


def focal_loss(logits: Tensor, labels: Tensor, weights: Tensor, gamma: float) -> Tensor:
    """The loss `(n,)` of logits `(tops, n, classes)`, averaged over the tops."""
    log_true = logits.float().log_softmax(2)[:, torch.arange(len(labels)), labels]
    # The floor keeps the gradient finite where a class is certain and gamma is under 1.
    focus = (1 - log_true.exp()).clamp_min(1e-12) ** gamma if gamma else 1.0
    return (-focus * log_true).mean(0) * weights[labels]


class Trainer:
    """Trains `network` in place. Under torchrun each process takes its part of every batch."""

    def __init__(
        self, network: Network, views: Sequence[Rows], options: TrainingOptions, seed: int
    ) -> None:
        self.views, self.options, self.seed = views, options, seed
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
        mine = train[order[self.rank :: self.processes][:each]]
        weights = self._class_weights(train) * options.focal_alpha
        total = torch.zeros(1, device=self.device)
        self.model.train()
        batches = load_batches(self.views, mine, size, self.device)
        if self.rank == 0:
            batches = progress(batches, f"epoch {epoch + 1}", math.ceil(each / size))
        for views, labels in batches:
            logits = self._forward(
                self.model, augment(views, options.rotation_deg, options.rescale)
            )
            losses = focal_loss(logits, labels, weights, options.focal_gamma)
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
        options = self.options
        weights = self._class_weights(validation) * options.focal_alpha
        totals = torch.zeros(2, device=self.device)
        mine = validation[self.rank :: self.processes]
        for views, labels in load_batches(self.views, mine, options.batch_size, self.device):
            logits = self._forward(self.network, views)
            totals[0] += focal_loss(logits, labels, weights, options.focal_gamma).sum()
            totals[1] += (logits.float().softmax(2).mean(0).argmax(1) == labels).sum()
        loss, accuracy = (self._summed(totals) / len(validation)).tolist()
        return {"validation_loss": loss, "validation_accuracy": accuracy}

    def _forward(self, model: nn.Module, views: list[Tensor]) -> Tensor:
        with torch.autocast(self.device.type, self.half, enabled=self.mixed):
            logits: Tensor = model(views)
        return logits

    def _class_weights(self, samples: Samples) -> Tensor:
        """Weights whose mean over `samples` is 1."""
        counts = np.bincount(samples.labels)
        even = len(samples) / (np.count_nonzero(counts) * np.maximum(counts, 1))
        weights = even if self.options.class_weights else np.ones(len(counts))
        return torch.tensor(weights, dtype=torch.float32, device=self.device)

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
