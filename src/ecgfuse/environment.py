"""Settings that belong to a machine and not to a study, read from environment variables."""

import os
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

from ecgfuse.errors import EcgfuseError


def data_folder() -> Path:
    """`ECGFUSE_DATA`: where the public databases live."""
    given = os.environ.get("ECGFUSE_DATA")
    return Path(given).expanduser().absolute() if given else user_data_path("ecgfuse")


def cache_folder() -> Path:
    """The user's folder for what can be computed again."""
    return user_cache_path("ecgfuse")


def offline() -> bool:
    """`ECGFUSE_OFFLINE`: download no records and use those present."""
    return os.environ.get("ECGFUSE_OFFLINE", "").lower() not in ("", "0", "false", "no")


def mirror() -> str | None:
    """`ECGFUSE_MIRROR`: an address that stands in for the publishers' servers."""
    return os.environ.get("ECGFUSE_MIRROR") or None


def scheduler() -> str | None:
    """`ECGFUSE_SCHEDULER`: the address of a Dask scheduler."""
    return os.environ.get("ECGFUSE_SCHEDULER") or None


def device() -> str | None:
    """`ECGFUSE_DEVICE`: where networks run. By default, on a GPU if there is one."""
    given = os.environ.get("ECGFUSE_DEVICE", "").strip().lower()
    if given not in ("", "cpu", "cuda", "mps"):
        raise EcgfuseError(f"ECGFUSE_DEVICE is {given!r}. Set it to cpu, cuda or mps, or unset it.")
    return given or None


def workers() -> int:
    """`ECGFUSE_WORKERS`: how many cores a stage uses. All of them by default."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    given = os.environ.get("ECGFUSE_WORKERS") or str(cores or 1)
    if not given.isdecimal() or int(given) < 1:
        raise EcgfuseError(f"ECGFUSE_WORKERS is {given!r}. Set it to a whole number from 1.")
    return int(given)
