"""Training on several processes of one machine."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
from torch import distributed

from ecgfuse.errors import EcgfuseError, exit_on_error
from ecgfuse.networks.device import pick_device


def run_together(train: Callable[[], None], count: int) -> None:
    """Run `train` in `count` new processes, which share each batch between them.

    The processes meet through a file. torchrun's TCP store needs libuv, which PyTorch's builds
    for Windows lack.
    """
    spawn = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder:
        running = {}
        try:
            for rank in range(count):
                process = spawn.Process(target=_train, args=(train, count, folder, rank))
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


def _train(train: Callable[[], None], count: int, folder: str, rank: int) -> None:
    threading.Thread(target=_exit_with_stage, daemon=True).start()
    os.environ["LOCAL_RANK"] = str(rank)
    with exit_on_error():
        device = pick_device()
        if device.type == "cuda":
            torch.cuda.set_device(device)
        on_gpus = device.type == "cuda" and distributed.is_nccl_available()
        store = distributed.FileStore(str(Path(folder, "store")), count)
        backend = "nccl" if on_gpus else "gloo"
        distributed.init_process_group(backend, store=store, rank=rank, world_size=count)
        train()
        distributed.destroy_process_group()


def _exit_with_stage() -> None:
    stage = multiprocessing.parent_process()
    assert stage is not None
    stage.join()
    os._exit(1)
