"""Where networks run, and in which layout and precision."""

import os
import platform
import re
from functools import cache

import torch
from torch import Tensor

from ecgfuse import environment
from ecgfuse.errors import EcgfuseError, warn

_warn_once = cache(warn)


def pick_device() -> torch.device:
    """`ECGFUSE_DEVICE`, else CUDA, else Apple's MPS, else the CPU.

    Each of several training processes has a GPU of its own.
    """
    wanted, rank = environment.device(), os.environ.get("LOCAL_RANK")
    if wanted in (None, "cuda") and torch.cuda.is_available():
        card = int(rank or 0)
        if card >= torch.cuda.device_count():
            raise EcgfuseError(
                f"training.processes is above the number of GPUs, {torch.cuda.device_count()}. "
                "Lower it, or set ECGFUSE_DEVICE to cpu."
            )
        if _has_kernels(card):
            return torch.device("cuda", card)
        cause = f"PyTorch {torch.__version__} has no kernels for {torch.cuda.get_device_name(card)}"
        remedy = "Install a build of PyTorch for that card, or set ECGFUSE_DEVICE to cpu."
        if wanted:
            raise EcgfuseError(f"ECGFUSE_DEVICE is cuda, but {cause}. {remedy}")
        _warn_once(f"{cause}, so networks run on the CPU. {remedy}")
    if wanted in (None, "mps") and rank is None and torch.backends.mps.is_available():
        return torch.device("mps")
    if wanted in ("cuda", "mps"):
        raise EcgfuseError(
            f"ECGFUSE_DEVICE is {wanted}, but PyTorch finds no such device for this process. "
            "Set it to cpu, or unset it."
        )
    return torch.device("cpu")


def layout_on(device: torch.device) -> torch.memory_format:
    """Channels-last is fastest, but on MPS batch norm has given wrong gradients with it."""
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


def in_layout(maps: Tensor) -> Tensor:
    """Channels-last `maps` in the layout that suits their device."""
    return maps.contiguous() if maps.device.type == "mps" else maps


def half_precision(device: torch.device) -> torch.dtype | None:
    """The 16-bit type that `device` computes in, if it has one. Emulating one is slow."""
    if device.type == "cuda":
        wide = torch.cuda.is_bf16_supported(including_emulation=False)
        return torch.bfloat16 if wide else torch.float16
    if device.type == "mps":
        return torch.bfloat16
    if platform.machine().lower() in ("aarch64", "arm64"):
        native = torch.backends.mkldnn.is_available() and (  # type: ignore[no-untyped-call, unused-ignore]
            torch.ops.mkldnn._is_mkldnn_bf16_supported()
        )
    else:
        native = torch.cpu._is_avx512_bf16_supported()
    return torch.bfloat16 if native else None


def _has_kernels(card: int) -> bool:
    """Machine code (`sm_`) runs on later cards of its generation, PTX (`compute_`) on all later."""
    listed = re.findall(r"(sm|compute)_(\d+)", " ".join(torch.cuda.get_arch_list()))
    major, minor = torch.cuda.get_device_capability(card)
    # Builds for AMD's cards list other names.
    return not listed or any(
        int(level) <= 10 * major + minor and (kind == "compute" or int(level) // 10 == major)
        for kind, level in listed
    )
