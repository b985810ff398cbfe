"""Compile functions with Numba, and keep the machine code on disk where that is possible."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit

from ecgfuse.errors import warn

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Numba's `njit` with `cache=True`, which by itself fails if no folder can be written."""

    def compiled(function: F) -> F:
        try:
            return cast(F, njit(cache=True, **options)(function))
        except RuntimeError:
            _warn_of_no_cache()
            return cast(F, njit(**options)(function))

    return compiled


@cache
def _warn_of_no_cache() -> None:
    warn(
        "neither ecgfuse's folder nor your home folder can be written, so its kernels are compiled "
        "again in each run. To save that time, set NUMBA_CACHE_DIR to a folder that can be."
    )
