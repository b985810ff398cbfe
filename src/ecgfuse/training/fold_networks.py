"""Train a study's networks: one for each fold, and for each lead if the leads are separate."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from ecgfuse import environment
from ecgfuse.arrays import Shape
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.networks.branch import Branch
from ecgfuse.networks.extractor import feature_shape
from ecgfuse.store import open_array
from ecgfuse.study.code_hashes import code_of
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.checkpoint import Epoch
from ecgfuse.training.loop import Trainer
from ecgfuse.training.network import Network
from ecgfuse.training.sampling import Samples, choose_samples


@dataclass(frozen=True)
class Trained:
    fold: int
    key: str
    network: Network
    history: list[Epoch]
    validation_loss: float


def build_branches(study: Study) -> tuple[list[Branch], list[Shape]]:
    """Each view's branch with its starting weights, and the shape of its features."""
    params = study.params
    branches, shapes = [], []
    for view in params.views:
        # Seeded by name, so that a branch does not depend on which other views there are.
        torch.manual_seed(int(np.random.default_rng([params.seed, *view.encode()]).integers(2**31)))
        encoder, shape = params.encoder_of(view), params.view_shape(view)
        branches.append(encoder.build(shape, study.home))
        try:
            shapes.append(feature_shape(branches[-1], shape))
        except RuntimeError:
            raise EcgfuseError(
                f"params.yaml: view {view!r}, of shape {shape}, is too small for its encoder "
                f"{encoder.kind}. Enlarge the view or choose a shallower encoder."
            ) from None
    if params.fusion.kind == "blend" and shapes[0] != shapes[1]:
        raise EcgfuseError(
            f"params.yaml: fusion.kind: blend needs features of one shape, not {shapes[0]} and "
            f"{shapes[1]}. Give both views the same size and encoder, or use concat."
        )
    return branches, shapes


def checkpoint_folder(study: Study) -> Path:
    """A folder named by all that training depends on, outside what DVC deletes before a run."""
    params = study.params
    settings = params.model_dump(mode="json", include={"seed", "encoders", "training", "fusion"})
    digest = hashlib.sha256(json.dumps([settings, [*params.views], code_of("encoders")]).encode())
    files = [study.split]
    for store in (study.segments / "segments", *map(study.view, params.views)):
        files += sorted(path for path in store.rglob("*") if path.is_file())
    for view in params.views:
        if name := params.encoder_of(view).weights_file:
            files.append(study.locate(name))
    for file in files:
        digest.update(file.read_bytes())
    return study.home / "checkpoints" / digest.hexdigest()[:16]


def train_networks(study: Study, checkpoints: Path) -> Iterator[Trained]:
    """With `alpha: search` a network is trained for each value, and the best one is kept."""
    params = study.params
    torch.set_num_threads(max(environment.workers() // params.training.processes, 1))
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    views = [open_array(study.view(view), "values") for view in params.views]

    def train(fold: int, key: str, alpha: float, known: Samples, unseen: Samples) -> Trained:
        name = f"fold{fold}-{key}" + (f"-alpha{alpha}" if len(params.fusion.alphas) > 1 else "")
        branches, shapes = build_branches(study)
        top, classes = params.training.top, len(index.task.classes)
        network = Network(branches, shapes, params.fusion, alpha, top, classes)
        history, kept = Trainer(network, views, index.task, params.training, params.seed).fit(
            known, unseen, checkpoints / f"{name}.safetensors", partial(_log, study, name)
        )
        return Trained(fold, key, network, history, kept["validation_loss"])

    for fold in range(len(split.roles)):
        for key, rows in index.groups(params.fusion.leads).by_model().items():
            train_rows, validation_rows = (
                np.intersect1d(rows, split.rows(fold, role)) for role in ("train", "validation")
            )
            if len(train_rows) < 2 * params.training.processes or not len(validation_rows):
                raise EcgfuseError(
                    f"{study.split.name}: fold {fold} has too few segments of one lead to train "
                    "on. Add recordings, or set fusion.leads to shared."
                )
            method = params.training.resample
            known = choose_samples(method, views, train_rows, index.targets, params.seed)
            unseen = Samples.of(validation_rows, index.targets)
            yield min(
                (train(fold, key, alpha, known, unseen) for alpha in params.fusion.alphas),
                key=lambda done: done.validation_loss,
            )


def _log(study: Study, name: str, history: list[Epoch]) -> None:
    """Rewrite the run's DVCLive log, which then has no gap or repeat after a resume."""
    os.environ.setdefault("DVCLIVE_LOGLEVEL", "ERROR")
    from dvclive import Live

    live = Live(str(study.folder / "logs" / name), save_dvc_exp=False, dvcyaml=None)
    for step, scores in enumerate(history, start=1):
        live.step = step
        for metric, value in scores.items():
            live.log_metric(metric, value)
    live.make_summary()
    scores = history[-1]
    say(
        f"encoders: {name} epoch {len(history)}: loss {scores['train_loss']:.4f}, validation "
        f"loss {scores['validation_loss']:.4f}, accuracy {scores['validation_accuracy']:.3f}"
    )
