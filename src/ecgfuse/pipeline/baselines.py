"""Fit the simple models that a study must beat. `evaluate` scores them."""

from functools import partial

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.parallel import map_shards
from ecgfuse.pipeline.train import open_fold
from ecgfuse.store import create_store, read_array, write_array
from ecgfuse.study.paths import Study
from ecgfuse.training.baselines import fit_baselines


def run(study: Study) -> None:
    """Write `p<k>` `(segments, classes)` for the k-th of `names`, filled on the test rows."""
    split = read_split(study.split)
    found: dict[str, Floats] = {}
    results = map_shards(partial(_fit_fold, study), range(len(split.roles)), "baselines")
    for number, by_name in enumerate(results):
        for name, outputs in by_name.items():
            every = found.setdefault(name, np.zeros((len(split.groups), outputs.shape[1])))
            every[split.rows(number, "test")] = outputs
    with create_store(study.baselines, names=list(found)) as draft:
        for k, outputs in enumerate(found.values()):
            write_array(draft, f"p{k}", outputs)
    say(f"baselines: {', '.join(found)}")


def _fit_fold(study: Study, number: int) -> dict[str, Floats]:
    fold = open_fold(study, number)
    rhythm = read_array(study.rhythm, "values") if fold.cohort.kind.has_signal else None
    return dict(fit_baselines(fold, study.params, rhythm))
