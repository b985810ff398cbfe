"""Run one view's encoder over every segment."""

import math
from functools import partial

import numpy as np

from ecgfuse import environment
from ecgfuse.errors import say
from ecgfuse.inference.weights import files_in
from ecgfuse.store import create_store
from ecgfuse.study.paths import Study
from ecgfuse.study.rows import write_rows
from ecgfuse.study.stores import open_cohort, open_view
from ecgfuse.training.features import ViewEncoder

# Features are read in long runs, where large chunks are several times faster.
_CHUNK_BYTES = 2**20


def run(study: Study, view: str) -> None:
    """Write `values` `(rows of the view, folds, ...)`."""
    rows, reopen = _open(study, view), partial(_open, study, view)
    # A GPU gains nothing from several threads, and on MPS they abort the process.
    in_turn = not environment.scheduler() and rows.on_gpu
    with create_store(study.features(view)) as store:
        options = {"threads": True, "in_turn": in_turn}
        write_rows(
            store, rows, reopen, np.float32, f"features {view}", chunk_bytes=_CHUNK_BYTES, **options
        )
    say(f"features: {view}, {rows.shape[0]:,} rows of {math.prod(rows.shape[2:]):,} values")


def _open(study: Study, view: str) -> ViewEncoder:
    cohort, weights = open_cohort(study), files_in(study.encoders)
    values = open_view(study, cohort, view)
    return ViewEncoder(cohort, view, study.params.views[view], values, weights, threads=1)
