"""Write each view's encoder: as published if frozen, else trained for each fold."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
from safetensors.torch import save

from ecgfuse.atomic import replacing, write_bytes, write_json
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.weights import TOPS, save_arrays, weights_file
from ecgfuse.networks.branch import Branch
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv
from ecgfuse.training import fold_networks
from ecgfuse.training.network import weights_of

_CURVES = ["model", "epoch", "train_loss", "validation_loss", "validation_accuracy"]


def run(study: Study) -> None:
    params = study.params
    branches, shapes = fold_networks.build_branches(study)
    with replacing(study.encoders) as draft:
        for view, shape in zip(params.views, shapes, strict=True):
            # Only what the features depend on, so that a frozen view's folder stays the same
            # whatever the split, the fusion and the other views are.
            description = {
                "encoder": params.encoder_of(view).model_dump(mode="json"),
                "frozen": params.frozen,
                "features": shape,
                "folds": 1 if params.frozen else len(read_split(study.split).roles),
                "leads": "shared" if params.frozen else params.fusion.leads,
            }
            write_json(draft / view / "encoder.json", description)
        if params.frozen:
            for view, branch in zip(params.views, branches, strict=True):
                _save(branch, weights_file(draft, view, True, 0, ""))
            write_csv(draft / "_curves.csv", pd.DataFrame(columns=_CURVES))
            say(f"encoders: {len(branches)} frozen")
            return
        checkpoints = fold_networks.checkpoint_folder(study)
        _train(study, checkpoints, draft)
    shutil.rmtree(checkpoints)


def _train(study: Study, checkpoints: Path, draft: Path) -> None:
    params = study.params
    if params.training.processes > 1:
        # The processes leave finished checkpoints, which the loop below only has to load.
        _torchrun(study, checkpoints)
    curves = []
    for done in fold_networks.train_networks(study, checkpoints):
        for view, branch in zip(params.views, done.network.branches, strict=True):
            _save(branch, weights_file(draft, view, False, done.fold, done.key))
        arrays = {f"head{k}": top for k, top in enumerate(done.network.top_arrays())}
        arrays["fusion"] = {"alpha": done.network.alpha_array()}
        save_arrays(weights_file(draft, TOPS, False, done.fold, done.key), arrays)
        name = f"fold{done.fold}-{done.key}"
        curves += [{"model": name, "epoch": k + 1, **row} for k, row in enumerate(done.history)]
    write_csv(draft / "_curves.csv", pd.DataFrame(curves, columns=_CURVES))


def _torchrun(study: Study, checkpoints: Path) -> None:
    write_json(checkpoints / "params.json", study.params.model_dump(mode="json"))
    command = [
        *(sys.executable, "-m", "torch.distributed.run"),
        *("--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"),
        f"--nproc-per-node={study.params.training.processes}",
        *("-m", "ecgfuse.workflows.torchrun", str(study.folder), str(study.home), str(checkpoints)),
    ]
    # The processes end when this pipe closes, so none outlives a killed stage.
    with subprocess.Popen(command, stdin=subprocess.PIPE) as processes:
        if processes.wait():
            raise EcgfuseError(
                "training.processes: a training process failed, as reported above. "
                "Mend that and run the command again, or set training.processes to 1."
            )


def _save(branch: Branch, file: Path) -> None:
    write_bytes(file, save(dict(weights_of(branch))))
