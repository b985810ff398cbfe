"""Write a store with a row for each segment or window, a shard to a worker."""

import threading
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ecgfuse.arrays import Rows
from ecgfuse.parallel import map_shards
from ecgfuse.progress import progress
from ecgfuse.store import create_rows, open_array, shards_of

_opened: dict[str, Rows] = {}
_opening = threading.Lock()


def write_rows(
    store: Path,
    rows: Rows,
    reopen: Callable[[], Rows],
    dtype: DTypeLike,
    label: str,
    *,
    threads: bool = False,
    in_turn: bool = False,
    chunk_bytes: int = 2**16,
) -> None:
    """Write `rows` as the array `values`. A worker in another process gets them from `reopen`.

    With `in_turn` the shards are made one after another, in this process.
    """
    shards = shards_of(create_rows(store, "values", rows.shape, dtype, chunk_bytes))
    # A cluster's worker outlives a run, so each run has a key of its own.
    run = uuid.uuid4().hex
    work, _opened[run] = partial(_write_shard, store, run, reopen), rows
    try:
        if in_turn:
            list(progress(map(work, shards), label, len(shards)))
        else:
            list(map_shards(work, shards, label, threads=threads))
    finally:
        _opened.clear()


def _write_shard(store: Path, run: str, reopen: Callable[[], Rows], shard: slice) -> None:
    with _opening:
        if run not in _opened:
            _opened.clear()
            _opened[run] = reopen()
        rows = _opened[run]
    open_array(store, "values", "r+")[shard] = rows[np.arange(shard.start, shard.stop)]
