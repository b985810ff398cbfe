"""Run one view's encoder over every segment."""

import json
import threading
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Indices, Shape
from ecgfuse.errors import say
from ecgfuse.inference.backends import Encode, load_encoder
from ecgfuse.inference.encoders import ENCODERS, Encoder
from ecgfuse.inference.weights import weights_file
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_rows, create_store, open_array, shards_of, take_rows
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex

Task = tuple[slice, list[tuple[int, Path, Indices]]]
"""A shard's rows, and for each fold and file of weights the rows within it that they encode."""

_READ_ROWS = 64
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
        keys = groups[rows].by_model()
        return rows, [
            (fold, weights_file(study.encoders, view, frozen, fold, key), within)
            for fold in range(folds)
            for key, within in keys.items()
        ]

    with create_store(study.features(view)) as draft:
        values = create_rows(draft, "values", (count, folds, *shape), np.float32)
        work = partial(_encode_shard, encoder, study.view(view), draft)
        tasks = list(map(task, shards_of(values)))
        for _ in map_shards(work, tasks, f"features {view}", threads=True):
            pass
    _extractor.cache_clear()
    say(f"features: {view}, {count:,} rows of {np.prod(shape):,} values")


def _encode_shard(encoder: Encoder, view: Path, store: Path, task: Task) -> None:
    shard, parts = task
    source, target = open_array(view, "values"), open_array(store, "values", "r+")
    features = np.empty((shard.stop - shard.start, *target.shape[1:]), np.float32)
    for fold, weights, within in parts:
        with _loading:
            extract = _extractor(encoder, source.shape[1:], weights, store)
        for at in range(0, len(within), _READ_ROWS):
            rows = within[at : at + _READ_ROWS]
            features[rows, fold] = extract(take_rows(source, shard.start + rows))
    target[shard] = features


@lru_cache(maxsize=12)
def _extractor(encoder: Encoder, shape: Shape, weights: Path, run: Path) -> Encode:
    """`run` is in the key because a cluster's worker outlives a run, and the weights change."""
    return load_encoder(encoder, shape, weights, threads=1)
