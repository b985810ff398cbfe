"""Run one view's encoder over every segment."""

import json
import threading
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse import environment
from ecgfuse.arrays import Indices, Shape
from ecgfuse.errors import say
from ecgfuse.inference.backends import load_branch, load_encoder
from ecgfuse.inference.encoders import ENCODERS, Encoder
from ecgfuse.inference.weights import weights_file
from ecgfuse.networks.device import pick_device
from ecgfuse.networks.extractor import Extractor
from ecgfuse.parallel import map_shards
from ecgfuse.progress import progress
from ecgfuse.store import create_rows, create_store, open_array, shards_of, take_rows
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex

Task = tuple[slice, list[tuple[list[Path], Indices]]]
"""A shard's rows, and for each model its folds' weights and the rows within it that it encodes."""

_READ_ROWS = 64
# Features are read in long runs, where large chunks are several times faster.
_CHUNK_BYTES = 2**20
_loading = threading.Lock()


def run(study: Study, view: str) -> None:
    """Write `values` `(rows of the view, folds, ...)`. Frozen encoders need only one fold."""
    folder = study.encoders / view
    description = json.loads((folder / "encoder.json").read_bytes())
    encoder = ENCODERS[description["encoder"]["kind"]].model_validate(description["encoder"])
    frozen, shape, folds = (description[key] for key in ("frozen", "features", "folds"))
    groups = SegmentIndex.read(study.segments).groups(description["leads"])
    count = open_array(study.view(view), "values").shape[0]

    def task(rows: slice) -> Task:
        return rows, [
            ([weights_file(study.encoders, view, frozen, k, key) for k in range(folds)], within)
            for key, within in groups[rows].by_model().items()
        ]

    with create_store(study.features(view)) as draft:
        values = create_rows(draft, "values", (count, folds, *shape), np.float32, _CHUNK_BYTES)
        work = partial(_encode_shard, encoder, study.view(view), draft)
        tasks, label = list(map(task, shards_of(values))), f"features {view}"
        # A GPU gains nothing from several threads, and on MPS they abort the process.
        if environment.scheduler() or pick_device().type == "cpu":
            results = map_shards(work, tasks, label, threads=True)
        else:
            results = progress(map(work, tasks), label, len(tasks))
        for _ in results:
            pass
    _extractor.cache_clear()
    say(f"features: {view}, {count:,} rows of {np.prod(shape):,} values")


def _encode_shard(encoder: Encoder, view: Path, store: Path, task: Task) -> None:
    shard, parts = task
    source, target = open_array(view, "values"), open_array(store, "values", "r+")
    features = np.empty((shard.stop - shard.start, *target.shape[1:]), np.float32)
    for files, within in parts:
        stages = encoder.stages_frozen if len(files) > 1 else 0
        with _loading:
            folds = [_extractor(encoder, source.shape[1:], file, stages, store) for file in files]
        for at in range(0, len(within), _READ_ROWS):
            rows = within[at : at + _READ_ROWS]
            values = take_rows(source, shard.start + rows)
            if stages:
                # Frozen stages are the same in every fold.
                values = folds[0].early(values)
            for fold, extract in enumerate(folds):
                features[rows, fold] = extract.late(values) if stages else extract(values)
    target[shard] = features


@lru_cache(maxsize=12)
def _extractor(encoder: Encoder, shape: Shape, weights: Path, stages: int, run: Path) -> Any:
    """`run` is in the key because a cluster's worker outlives a run, and the weights change."""
    if stages:
        return Extractor(load_branch(encoder, shape, weights), shape, 1, stages)
    return load_encoder(encoder, shape, weights, threads=1)
