"""Run one function over shards: on this machine's cores, or on a Dask cluster.

Every task computes with one thread. Workers then do not fight over cores, and a sum is added up
in the same order wherever it runs, so the bytes do not depend on the number of workers.
"""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ecgfuse import environment
from ecgfuse.errors import EcgfuseError
from ecgfuse.progress import progress

T = TypeVar("T")
R = TypeVar("R")
Submit = Callable[..., Any]

_MOST_PROCESSES_ON_WINDOWS = 61


def map_shards(
    work: Callable[[T], R], tasks: Sequence[T], label: str, *, threads: bool = False
) -> Iterator[R]:
    """Yield `work(task)` for each task in order, holding only a few results at a time.

    `work` is a module's function or a `partial` of one. It gets absolute paths, and may run twice
    if a worker dies. `threads` suits work that releases the GIL and is heavy to import.
    """
    return progress(_results(work, tasks, threads), label, len(tasks))


def _results(work: Callable[[T], R], tasks: Sequence[T], threads: bool) -> Iterator[R]:
    address = environment.scheduler()
    workers = min(environment.workers(), len(tasks))
    if address is None and workers <= 1:
        yield from (_on_one_thread(work, task) for task in tasks)
        return
    pool = _cluster(address) if address else _local(workers, threads)
    with pool as (submit, width):
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(submit(work, task))
            if len(pending) > 2 * width:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _on_one_thread(work: Callable[[T], R], task: T) -> R:
    with threadpool_limits(1):
        return work(task)


@contextmanager
def _local(workers: int, threads: bool) -> Iterator[tuple[Submit, int]]:
    if sys.platform == "win32" and not threads:
        workers = min(workers, _MOST_PROCESSES_ON_WINDOWS)
    # Spawned, not forked: a fork would inherit the locks of Zarr's and OpenMP's threads.
    pool = (
        ThreadPoolExecutor(workers)
        if threads
        else ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    )
    submit: Submit = pool.submit
    try:
        with threadpool_limits(1):
            yield (submit if threads else partial(submit, _on_one_thread)), workers
    except BrokenExecutor:
        raise EcgfuseError(
            "a worker process died, most often for lack of memory. "
            "Lower ECGFUSE_WORKERS and run the command again."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A worker that outlived a killed stage would go on writing into the next run's folder."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise EcgfuseError(
            "ECGFUSE_SCHEDULER is set but Dask is not installed. "
            "Install ecgfuse with its `cluster` extra, or unset the variable."
        ) from None
    try:
        client: Any = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EcgfuseError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Start one there, or unset ECGFUSE_SCHEDULER."
        ) from None
    with client:
        width = max(sum(client.nthreads().values()), 1)
        yield partial(client.submit, _on_one_thread, pure=False), width
