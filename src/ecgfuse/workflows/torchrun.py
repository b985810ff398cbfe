"""One of the processes that torchrun starts for the `encoders` stage."""

import os
import sys
import threading
from pathlib import Path

import torch
from torch import distributed

from ecgfuse.errors import exit_on_error
from ecgfuse.networks.device import pick_device
from ecgfuse.params import Params
from ecgfuse.study.paths import Study
from ecgfuse.training.fold_networks import train_networks


def main(folder: Path, home: Path, checkpoints: Path) -> None:
    threading.Thread(target=_exit_with_stage, daemon=True).start()
    params = Params.model_validate_json((checkpoints / "params.json").read_bytes())
    device = pick_device()
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.type == "cuda" else "gloo")
    for _ in train_networks(Study(params, folder, home), checkpoints):
        pass
    distributed.destroy_process_group()


def _exit_with_stage() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    with exit_on_error():
        main(*map(Path, sys.argv[1:]))
