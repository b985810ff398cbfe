"""Write each view's encoder: as published if it is frozen, or else trained for each fold."""

import hashlib
import json
import os
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import torch

from ecgfuse import environment
from ecgfuse.atomic import replacing, write_bytes
from ecgfuse.errors import say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.pipeline.fingerprint import code_of_training
from ecgfuse.store import digest
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_view
from ecgfuse.training.checkpoint import Epoch
from ecgfuse.training.encoders import EncoderFit
from ecgfuse.training.processes import run_together


def run(study: Study) -> None:
    params = study.params
    checkpoints = checkpoint_folder(study) if params.network_views else None
    fit = _open(study, checkpoints)
    if checkpoints and params.training.processes > 1:
        # The processes leave finished checkpoints, which this one then only has to load.
        fit.branches()
        run_together(partial(_train, study, checkpoints), params.training.processes)
    with replacing(study.encoders) as draft:
        for name, content in fit.files():
            write_bytes(draft / name, content)
    if checkpoints:
        shutil.rmtree(checkpoints)
    else:
        say(f"encoders: {len(params.views)} frozen")


def checkpoint_folder(study: Study) -> Path:
    """Return a folder named by all that training depends on, which DVC does not delete."""
    params = study.params
    sections = params.model_dump(
        mode="json", include={"seed", "views", "encoders", "training", "fusion"}
    )
    files = [study.split, study.segments, *map(study.view, params.views)]
    files += filter(None, (params.encoder_of(v).starting_file(study.home) for v in params.views))
    inputs = [sections, params.network_views, params.network_mode, code_of_training(params)]
    key = json.dumps([*inputs, *map(digest, files)])
    return study.home / "checkpoints" / hashlib.sha256(key.encode()).hexdigest()[:16]


def _open(study: Study, checkpoints: Path | None) -> EncoderFit:
    cohort, params = open_cohort(study), study.params
    torch.set_num_threads(max(environment.workers() // params.training.processes, 1))
    views = {name: open_view(study, cohort, name) for name in params.views}
    settings, split = params.for_cohort(cohort), read_split(study.split)
    return EncoderFit(cohort, views, split, settings, study.home, checkpoints, _Logs(study))


def _train(study: Study, checkpoints: Path) -> None:
    for _ in _open(study, checkpoints).networks():
        pass


class _Logs:
    """A DVCLive log for each network. It starts afresh, so that a resumed run leaves no gap."""

    def __init__(self, study: Study) -> None:
        self._folder = study.folder / "logs"
        self._logs: dict[str, Any] = {}

    def __call__(self, name: str, history: list[Epoch]) -> None:
        if name not in self._logs:
            os.environ.setdefault("DVCLIVE_LOGLEVEL", "ERROR")
            from dvclive import Live

            self._logs[name] = Live(str(self._folder / name), save_dvc_exp=False, dvcyaml=None)
        live = self._logs[name]
        for scores in history[live.step :]:
            live.step += 1
            for metric, value in scores.items():
                live.log_metric(metric, value)
        live.make_summary()
