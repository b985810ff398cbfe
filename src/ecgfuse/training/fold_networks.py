"""Train a study's networks: one for each fold, and for each lead if the leads are separate."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from ecgfuse import environment
from ecgfuse.arrays import Shape
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.networks.branch import Branch
from ecgfuse.networks.stages import split_stages
from ecgfuse.study.code_hashes import code_of
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.checkpoint import Epoch
from ecgfuse.training.inputs import Inputs
from ecgfuse.training.layout import network_views, trains_on_windows
from ecgfuse.training.loop import Trainer
from ecgfuse.training.network import Network
from ecgfuse.training.sampling import Samples, choose_samples
from ecgfuse.training.starting import build_branch


@dataclass(frozen=True)
class Trained:
    """`branches` has the whole branch of each view that was trained."""

    fold: int
    key: str
    network: Network
    branches: Mapping[str, Branch]
    history: list[Epoch]
    validation_loss: float


def checkpoint_folder(study: Study) -> Path:
    """A folder named by all that training depends on, outside what DVC deletes before a run."""
    params = study.params
    sections = {"seed", "views", "encoders", "training", "fusion"}
    layout = network_views(params), trains_on_windows(params)
    settings = [params.model_dump(mode="json", include=sections), layout, code_of("encoders")]
    digest = hashlib.sha256(json.dumps(settings).encode())
    files = [study.split]
    for store in (study.segments, *map(study.view, params.views)):
        files += sorted(path for path in store.rglob("*") if path.is_file())
    files += filter(None, (params.encoder_of(v).starting_file(study.home) for v in params.views))
    for file in files:
        digest.update(file.read_bytes())
    return study.home / "checkpoints" / digest.hexdigest()[:16]


def train_networks(study: Study, checkpoints: Path) -> Iterator[Trained]:
    """With `alpha: search` a network is trained for each value, and the best one is kept."""
    params, options = study.params, study.params.training
    torch.set_num_threads(max(environment.workers() // options.processes, 1))
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    groups = index.groups(params.fusion.leads)
    inputs = Inputs(study, index, checkpoints)
    # The sample that each segment belongs to: itself, or its window.
    sample = groups.window_row if trains_on_windows(params) else np.arange(len(groups))
    targets = index.targets[np.unique(sample, return_index=True)[1]]

    def train(fold: int, key: str, alpha: float, known: Samples, unseen: Samples) -> Trained:
        name = f"fold{fold}-{key}" + (f"-alpha{alpha}" if len(params.fusion.alphas) > 1 else "")
        network, branches = _network(study, index, alpha)
        trainer = Trainer(network, inputs.batches, index.task, options, params.seed)
        file = checkpoints / f"{name}.safetensors"
        history, kept = trainer.fit(known, unseen, file, _Log(study, name))
        return Trained(fold, key, network, branches, history, kept["validation_loss"])

    for fold in range(len(split.roles)):
        for key, rows in groups.by_model().items():
            train_rows, validation_rows = (
                np.unique(sample[np.intersect1d(rows, split.rows(fold, role))])
                for role in ("train", "validation")
            )
            if len(train_rows) < 2 * options.processes or not len(validation_rows):
                raise EcgfuseError(
                    f"{study.split.name}: fold {fold} has too few segments of one lead to train "
                    "on. Add recordings, or set fusion.leads to shared."
                )
            known = choose_samples(
                options.resample, inputs.stored, train_rows, targets, params.seed
            )
            unseen = Samples.of(validation_rows, targets)
            inputs.prepare(np.union1d(known.first, known.second), validation_rows)
            yield min(
                (train(fold, key, alpha, known, unseen) for alpha in params.fusion.alphas),
                key=lambda done: done.validation_loss,
            )


def _network(study: Study, index: SegmentIndex, alpha: float) -> tuple[Network, dict[str, Branch]]:
    """A network of only the parts that train, and the whole branches that share those parts."""
    params, whole = study.params, {}
    parts: list[nn.Module] = []
    shapes: list[Shape] = []
    views = network_views(params)
    by_lead = [trains_on_windows(params) and not params.views[view].all_leads for view in views]
    for view, side_by_side in zip(views, by_lead, strict=True):
        branch, shape = build_branch(study, view)
        shapes.append((len(index.leads) * math.prod(shape),) if side_by_side else shape)
        if params.is_frozen(view):
            parts.append(nn.Identity())
            continue
        whole[view], stages = branch, params.encoder_of(view).stages_frozen
        parts.append(split_stages(branch, stages)[1] if stages else branch)
    top, classes = params.training.top, len(index.task.classes)
    dropout = params.training.view_dropout
    return Network(parts, shapes, params.fusion, alpha, top, classes, by_lead, dropout), whole


class _Log:
    """A run's DVCLive log. It starts afresh, so that it has no gap or repeat after a resume."""

    def __init__(self, study: Study, name: str) -> None:
        self.folder, self.name, self.logged = study.folder / "logs" / name, name, 0
        self.live: Any = None

    def __call__(self, history: list[Epoch]) -> None:
        if self.live is None:
            os.environ.setdefault("DVCLIVE_LOGLEVEL", "ERROR")
            from dvclive import Live

            self.live = Live(str(self.folder), save_dvc_exp=False, dvcyaml=None)
        for scores in history[self.logged :]:
            self.live.step = self.logged = self.logged + 1
            for metric, value in scores.items():
                self.live.log_metric(metric, value)
        self.live.make_summary()
        scores = history[-1]
        area = scores.get("validation_macro_auc")
        score = f"macro AUC {area:.3f}" if area else f"accuracy {scores['validation_accuracy']:.3f}"
        say(
            f"encoders: {self.name} epoch {len(history)}: loss {scores['train_loss']:.4f}, "
            f"validation loss {scores['validation_loss']:.4f}, {score}"
        )
