"""Make each view's encoder: as published if it is frozen, or else trained for each fold."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from safetensors.torch import save
from torch import nn

from ecgfuse.arrays import Rows, Shape
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.splits import Split
from ecgfuse.inference.weights import CURVES, TOPS, description_file, pack_arrays, weights_file
from ecgfuse.networks.branch import Branch
from ecgfuse.networks.stages import split_stages
from ecgfuse.tables import format_csv
from ecgfuse.training.auxiliary import Auxiliary
from ecgfuse.training.checkpoint import Epoch
from ecgfuse.training.inputs import Inputs
from ecgfuse.training.loop import Trainer
from ecgfuse.training.network import Network, weights_of
from ecgfuse.training.sampling import Samples, choose_samples
from ecgfuse.training.settings import Settings
from ecgfuse.training.starting import build_branch, warn_of_sources

_CURVES = ["model", "epoch", "train_loss", "validation_loss", "validation_accuracy"]


@dataclass(frozen=True)
class Trained:
    """A network after training. `branches` has the whole branch of each view that was trained."""

    fold: int
    key: str
    network: Network
    branches: Mapping[str, Branch]
    history: list[Epoch]
    validation_loss: float


@dataclass(frozen=True, eq=False)
class EncoderFit:
    """The fitting of a model's encoders on `cohort`, whose `views` are already made.

    Relative paths of starting weights begin at `home`. With `checkpoints`, training can go on
    after an interruption. `on_epoch` is given a network's name and all its scores so far.
    """

    cohort: Cohort
    views: Mapping[str, Rows]
    split: Split
    settings: Settings
    home: Path = Path()
    checkpoints: Path | None = None
    on_epoch: Callable[[str, list[Epoch]], None] | None = None

    def files(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the content of each file of the encoders, as soon as it is made."""
        settings, built = self.settings, self.branches()
        warn_of_sources(settings, self.cohort, self.home)
        for view, (branch, shape) in built.items():
            frozen = settings.is_frozen(view)
            # This holds only what the features depend on, so that a frozen view's files stay the
            # same whatever the split, the fusion and the other views are.
            description = {
                "encoder": settings.encoder_of(view).model_dump(mode="json"),
                "frozen": frozen,
                "features": shape,
                "folds": 1 if frozen else len(self.split.roles),
                "leads": "shared" if frozen else settings.fusion.leads,
            }
            yield description_file(view), (json.dumps(description, indent=2) + "\n").encode()
            if frozen:
                yield weights_file(view, True, 0, ""), _packed(branch)
        # A view's own top is numbered by its place among all views, in the network or not.
        places = [[*settings.views].index(view) for view in settings.network_views]
        numbers, curves = places if settings.fusion.head_per_view else [0], []
        for done in self.networks() if places else ():
            for view, branch in done.branches.items():
                yield weights_file(view, False, done.fold, done.key), _packed(branch)
            tops = zip(numbers, done.network.top_arrays(), strict=True)
            arrays = {f"head{k}": top for k, top in tops}
            arrays["fusion"] = {"alpha": done.network.alpha_array()}
            yield weights_file(TOPS, False, done.fold, done.key), pack_arrays(arrays)
            name = f"fold{done.fold}-{done.key}"
            curves += [{"model": name, "epoch": k + 1, **row} for k, row in enumerate(done.history)]
        yield CURVES, format_csv(pd.DataFrame(curves, columns=None if curves else _CURVES)).encode()

    def branches(self) -> dict[str, tuple[Branch, Shape]]:
        """Return each view's branch with its starting weights, and the shape of its features."""
        built = {view: self._branch(view) for view in self.settings.views}
        self._check_blend([shape for _, shape in built.values()])
        return built

    def networks(self) -> Iterator[Trained]:
        """Train a network for each fold, and for each lead if the leads are separate.

        With `alpha: search` a network is trained for each value, and the best one is kept.
        """
        settings, options, split = self.settings, self.settings.training, self.split
        inputs = Inputs(self.cohort, self.views, settings, self.home, self.checkpoints)
        targets = self.cohort.targets[inputs.layout.segment_of_example]
        for fold in range(len(split.roles)):
            validating = inputs.layout.by_model(split.rows(fold, "validation"))
            for key, examples in inputs.layout.by_model(split.rows(fold, "train")).items():
                if len(examples) < 2 * options.processes or not len(validating[key]):
                    raise EcgfuseError(
                        f"fold {fold} of the split has too few segments of one lead to train on. "
                        "Add recordings, or set fusion.leads to shared."
                    )
                train = choose_samples(
                    options.resample, inputs.views, examples, targets, settings.seed
                )
                validation = Samples.of(validating[key], targets)
                inputs.prepare(np.union1d(train.first, train.second), validation.first)
                tried = (
                    self._train(inputs, fold, key, alpha, train, validation)
                    for alpha in settings.fusion.alphas
                )
                yield min(tried, key=lambda done: done.validation_loss)

    def _train(
        self, inputs: Inputs, fold: int, key: str, alpha: float, train: Samples, validation: Samples
    ) -> Trained:
        settings, searched = self.settings, len(self.settings.fusion.alphas) > 1
        name = f"fold{fold}-{key}" + (f"-alpha{alpha}" if searched else "")

        def report(history: list[Epoch]) -> None:
            *_, (shown, value) = history[-1].items()
            say(
                f"encoders: {name} epoch {len(history)}: loss {history[-1]['train_loss']:.4f}, "
                f"validation loss {history[-1]['validation_loss']:.4f}, "
                f"{shown.removeprefix('validation_').replace('_', ' ')} {value:.3f}"
            )
            if self.on_epoch:
                self.on_epoch(name, history)

        segments = inputs.layout.segment_of_example
        auxiliary = Auxiliary.of(self.cohort, settings.training, segments, train.first)
        network, branches = self._network(inputs, alpha, train, auxiliary)
        trainer = Trainer(
            network, inputs.batches, self.cohort.task, settings.training, settings.seed, auxiliary
        )
        file = self.checkpoints and self.checkpoints / f"{name}.safetensors"
        history, kept = trainer.fit(train, validation, file, report)
        return Trained(fold, key, network, branches, history, kept["validation_loss"])

    def _network(
        self, inputs: Inputs, alpha: float, train: Samples, auxiliary: Auxiliary | None
    ) -> tuple[Network, dict[str, Branch]]:
        """Return a network of only the parts that train, and the branches that share them."""
        settings, task, whole = self.settings, self.cohort.task, {}
        parts: list[nn.Module] = []
        shapes: list[Shape] = []
        for view, rows in zip(settings.network_views, inputs.views, strict=True):
            branch, shape = self._branch(view)
            shapes.append((len(self.cohort.leads) * math.prod(shape),) if rows.by_lead else shape)
            if settings.is_frozen(view):
                parts.append(nn.Identity())
                continue
            whole[view], stages = branch, settings.encoder_of(view).stages_frozen
            parts.append(split_stages(branch, stages)[1] if stages else branch)
        network = Network(
            parts,
            shapes,
            settings.fusion,
            alpha,
            settings.training.top,
            len(task.classes),
            [rows.by_lead for rows in inputs.views],
            settings.training.view_dropout,
            task.output_scale(train.targets),
            len(auxiliary.weights) if auxiliary else 0,
        )
        return network, whole

    def _branch(self, view: str) -> tuple[Branch, Shape]:
        return build_branch(self.settings, view, self.cohort.leads, self.home)

    def _check_blend(self, shapes: list[Shape]) -> None:
        if self.settings.fusion.kind != "blend":
            return
        first, second = self.settings.views.values()
        if first.all_leads != second.all_leads:
            raise EcgfuseError(
                "fusion.kind: blend cannot join a view of one lead with a view of all leads. "
                "Use concat."
            )
        if shapes[0] != shapes[1]:
            raise EcgfuseError(
                f"fusion.kind: blend needs features of one shape, not {shapes[0]} and "
                f"{shapes[1]}. Give both views the same size and encoder, or use concat."
            )


def frozen_weights(
    settings: Settings, leads: tuple[str, ...], home: Path
) -> Iterator[tuple[str, bytes]]:
    """Yield the files of encoders that are all frozen, which need no data."""
    for view in settings.views:
        yield weights_file(view, True, 0, ""), _packed(build_branch(settings, view, leads, home)[0])


def _packed(branch: Branch) -> bytes:
    return save(dict(weights_of(branch)))
