"""Training on several processes of one machine."""

import multiprocessing
import os
import threading
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
from torch import distributed

from ecgfuse.errors import EcgfuseError, exit_on_error
from ecgfuse.networks.device import pick_device
from ecgfuse.study.paths import Study
from ecgfuse.training.fold_networks import train_networks


def train_together(study: Study, checkpoints: Path) -> None:
    """Leave a finished checkpoint for each of the study's networks.

    The processes meet through a file. torchrun's TCP store needs libuv, which PyTorch's builds
    for Windows lack.
    """
    spawn = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder:
        running = {}
        try:
            for rank in range(study.params.training.processes):
                process = spawn.Process(target=_train, args=(study, checkpoints, folder, rank))
                process.start()
                running[process.sentinel] = process
            while running:
                ended = running.pop(wait(list(running))[0])  # type: ignore[arg-type]
                ended.join()
                if ended.exitcode:
                    raise EcgfuseError(
                        "training.processes: a training process failed, as reported above. "
                        "Mend that and run the command again, or set training.processes to 1."
                    )
        finally:
            for process in running.values():
                process.kill()
                process.join()


def _train(study: Study, checkpoints: Path, folder: str, rank: int) -> None:
    threading.Thread(target=_exit_with_stage, daemon=True).start()
    os.environ["LOCAL_RANK"] = str(rank)
    with exit_on_error():
        device, count = pick_device(), study.params.training.processes
        if device.type == "cuda":
            torch.cuda.set_device(device)
        on_gpus = device.type == "cuda" and distributed.is_nccl_available()
        store = distributed.FileStore(str(Path(folder, "store")), count)
        backend = "nccl" if on_gpus else "gloo"
        distributed.init_process_group(backend, store=store, rank=rank, world_size=count)
        for _ in train_networks(study, checkpoints):
            pass
        distributed.destroy_process_group()


def _exit_with_stage() -> None:
    stage = multiprocessing.parent_process()
    assert stage is not None
    stage.join()
    os._exit(1)
