"""Run one view's encoder over every segment."""

import json
import threading
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import torch

from ecgfuse.arrays import Indices
from ecgfuse.errors import say
from ecgfuse.models.encoders import ENCODERS, Encoder, Shape
from ecgfuse.models.leads import rows_by_key
from ecgfuse.models.networks.extractor import Extractor, load_branch
from ecgfuse.models.weights import weights_file
from ecgfuse.parallel import map_shards
from ecgfuse.pipeline.cohort import Cohort
from ecgfuse.pipeline.study import Study
from ecgfuse.store import create_rows, create_store, open_array, shards_of, take_rows

Task = tuple[slice, list[tuple[int, Path, Indices]]]
"""A shard's rows, and for each fold and file of weights the rows within it that they encode."""

_READ_ROWS = 64
_loading = threading.Lock()


def run(study: Study, view: str) -> None:
    """Write `values` `(segments, folds, ...)`. Frozen encoders need only one fold."""
    folder = study.encoders / view
    description = json.loads((folder / "encoder.json").read_bytes())
    encoder = ENCODERS[description["encoder"]["kind"]].model_validate(description["encoder"])
    frozen, shape = description["frozen"], description["features"]
    names = [file.stem for file in folder.glob("*.safetensors")]
    folds = len({name.split("-")[0] for name in names})
    cohort = Cohort.read(study.segments)
    separate = any("-lead" in name for name in names)

    def task(rows: slice) -> Task:
        keys = rows_by_key(
            "separate" if separate else "shared", len(cohort.leads), cohort.lead[rows]
        )
        return rows, [
            (fold, weights_file(study.encoders, view, frozen, fold, key), within)
            for fold in range(folds)
            for key, within in keys.items()
        ]

    with create_store(study.features(view)) as draft:
        values = create_rows(draft, "values", (len(cohort.table), folds, *shape), np.float32)
        work = partial(_encode_shard, encoder, study.view(view), draft)
        tasks = list(map(task, shards_of(values)))
        for _ in map_shards(work, tasks, f"features {view}", threads=True):
            pass
    _extractor.cache_clear()
    say(f"features: {view}, {len(cohort.table):,} segments of {np.prod(shape):,} values")


def _encode_shard(encoder: Encoder, view: Path, store: Path, task: Task) -> None:
    torch.set_num_threads(1)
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
def _extractor(encoder: Encoder, shape: Shape, weights: Path, run: Path) -> Extractor:
    """`run` is in the key because a cluster's worker outlives a run, and the weights change."""
    return Extractor(load_branch(encoder, shape, weights))
