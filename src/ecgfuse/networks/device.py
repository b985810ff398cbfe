"""Where networks run."""

import os

import torch


def pick_device() -> torch.device:
    """CUDA, else Apple's MPS, else the CPU. Under torchrun, this process's own GPU."""
    if torch.cuda.is_available():
        return torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))
    if torch.backends.mps.is_available() and "LOCAL_RANK" not in os.environ:
        return torch.device("mps")
    return torch.device("cpu")
