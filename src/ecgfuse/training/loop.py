"""The training loop: one process or many, resumable after any epoch."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, distributed, nn

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.networks.device import half_precision, layout_on, pick_device
from ecgfuse.progress import progress
from ecgfuse.tasks import Task
from ecgfuse.training.auxiliary import Auxiliary
from ecgfuse.training.batches import Batch, Batches
from ecgfuse.training.checkpoint import Epoch, Progress, load_checkpoint, save_checkpoint
from ecgfuse.training.network import Network, weights_of
from ecgfuse.training.optimizers import Average, make_optimizer, rate_at
from ecgfuse.training.options import TrainingOptions
from ecgfuse.training.sampling import Samples


class Trainer:
    """Trains `network` in place. Of several processes each takes its part of a batch."""

    def __init__(
        self,
        network: Network,
        batches: Batches,
        task: Task,
        options: TrainingOptions,
        seed: int,
        auxiliary: Auxiliary | None = None,
    ) -> None:
        self.auxiliary = auxiliary
        self.batches, self.task, self.options, self.seed = batches, task, options, seed
        self.device = pick_device()
        self.network = network.to(self.device)
        self.network.to(memory_format=layout_on(self.device))
        together = distributed.is_available() and distributed.is_initialized()
        self.rank = distributed.get_rank() if together else 0
        self.processes = distributed.get_world_size() if together else 1
        self.model: nn.Module = network
        if together:
            idle = options.top_epochs > 0
            self.model = nn.parallel.DistributedDataParallel(network, find_unused_parameters=idle)
        self.optimizer = make_optimizer(network, options)
        self.average = Average(network, options.average_epochs) if options.average_epochs else None
        self.kept = self.average.network if self.average else network
        on_cuda = self.device.type == "cuda"
        mixed = on_cuda if options.mixed_precision is None else options.mixed_precision
        self.half = half_precision(self.device) if mixed else None
        if mixed and not self.half:
            warn("training.mixed_precision: this processor has no bfloat16, so it uses 32 bits.")
        # float16 has the narrow range that needs loss scaling; bfloat16 does not.
        self.scaler = torch.amp.GradScaler(enabled=self.half == torch.float16)

    def fit(
        self,
        train: Samples,
        validation: Samples,
        checkpoint: Path | None,
        on_epoch: Callable[[list[Epoch]], None],
    ) -> tuple[list[Epoch], Epoch]:
        """Train, from any `checkpoint` on. Return all epochs' scores and the kept one's."""
        options = self.options
        state = (
            load_checkpoint(checkpoint, self.network, self.optimizer) if checkpoint else Progress()
        )
        if state.average:
            self.kept.load_state_dict(state.average)
        if state.history and self.rank == 0:
            on_epoch(state.history)
        while (done := len(state.history)) < options.epochs and (
            min(state.epochs_since_best, done - options.top_epochs) < (options.patience or math.inf)
        ):
            scores = {"train_loss": self.run_epoch(train, done)} | self._validate(validation)
            if not all(map(math.isfinite, scores.values())):
                raise EcgfuseError(
                    "training diverged: the loss is not a number. Lower training.learning_rate."
                )
            state.history.append(scores)
            if options.patience and state.epochs_since_best == 0:
                state.best = weights_of(self.kept)
            if self.average:
                state.average = weights_of(self.kept)
            if self.rank == 0 and checkpoint:
                save_checkpoint(checkpoint, self.network, self.optimizer, state)
            if self.rank == 0:
                on_epoch(state.history)
        if last := state.best or state.average:
            self.network.load_state_dict(last)
        return state.history, state.history[-1 - state.epochs_since_best * bool(options.patience)]

    def run_epoch(self, train: Samples, epoch: int) -> float:
        """One pass over `train`. Returns the mean loss."""
        options = self.options
        # Seeding by epoch makes a resumed run draw what an unbroken one would.
        random = np.random.default_rng([self.seed, epoch])
        order = random.permutation(len(train))
        seed = int(random.integers(2**31)) + self.rank
        torch.manual_seed(seed)
        # Every process must take the same number of steps, and batch norm needs two rows.
        size, each = max(options.batch_size // self.processes, 2), len(train) // self.processes
        each -= each % size == 1
        mine, steps = order[self.rank :: self.processes][:each], math.ceil(each / size)
        weights = self._tensor(self._weights(train)[mine]).split(size)
        total = torch.zeros(1, device=self.device)
        self.network.top_only = epoch < options.top_epochs
        self.model.train()
        batches = self.batches.load(train[mine], size, options, np.random.default_rng(seed))
        if self.rank == 0:
            batches = progress(batches, f"epoch {epoch + 1}", steps)
        for step, batch in enumerate(batches):
            for group in self.optimizer.param_groups:
                group["lr"] = rate_at(options, epoch, step, steps) * group["scale"]
            logits, further = self._forward(self.model, batch)
            losses = self._loss(logits, self._tensor(batch.targets)) * weights[step]
            if self.auxiliary:
                examples = train.first[mine[step * size : (step + 1) * size]]
                losses = losses + self.auxiliary.loss(further, examples)
            self.optimizer.zero_grad()
            self.scaler.scale(losses.mean()).backward()  # type: ignore[no-untyped-call, unused-ignore]
            self.scaler.step(self.optimizer)
            self.scaler.update()
            if self.average:
                self.average.update(epoch, step, steps)
            total += losses.detach().sum()
        return float(self._summed(total)) / max(each * self.processes, 1)

    @torch.no_grad()
    def _validate(self, validation: Samples) -> Epoch:
        if self.processes > 1:
            for buffer in self.kept.buffers():
                distributed.broadcast(buffer, 0)
        self.kept.eval()
        options, mine = self.options, slice(self.rank, None, self.processes)
        logits = torch.zeros(len(self.kept.tops), *validation.targets.shape, device=self.device)
        batches = self.batches.load(validation[mine], options.batch_size, options, None)
        if found := [self._forward(self.kept, batch)[0] for batch in batches]:
            logits[:, mine] = torch.cat(found, 1)
        losses = self._loss(self._summed(logits), self._tensor(validation.targets))
        loss = float((losses * self._tensor(self._weights(validation))).mean())
        outputs = self.task.link(logits).mean(0).cpu().numpy()
        scores = {"loss": loss} | self.task.epoch_scores(outputs, validation.targets)
        return {f"validation_{name}": value for name, value in scores.items()}

    def _forward(self, model: nn.Module, batch: Batch) -> tuple[Tensor, ...]:
        """Return the task's logits, and the auxiliary outputs."""
        views = [torch.from_numpy(each).to(self.device) for each in batch.views]
        present = torch.from_numpy(batch.present).to(self.device)
        with torch.autocast(self.device.type, self.half, enabled=self.half is not None):
            logits: Tensor = model(views, present)
        return logits.tensor_split([self.network.classes], dim=2)

    def _loss(self, logits: Tensor, targets: Tensor) -> Tensor:
        """Return each row's loss, averaged over the tops. A number's loss is free of its unit."""
        losses: Tensor = self.task.loss(logits, targets, self.options.focal_gamma)
        return losses.mean(0) * self.options.focal_alpha / self.network.scale

    def _weights(self, samples: Samples) -> Floats:
        even = self.options.class_weights
        return self.task.balancing_weights(samples.targets) if even else np.ones(len(samples))

    def _tensor(self, values: Floats) -> Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self.device)

    def _summed(self, totals: Tensor) -> Tensor:
        if self.processes > 1:
            distributed.all_reduce(totals)
        return totals
