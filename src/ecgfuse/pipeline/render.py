"""Make one view of every segment."""

from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.errors import EcgfuseError, say
from ecgfuse.options import not_one_of
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_rows, create_store, open_array, read_attributes, shards_of
from ecgfuse.study.paths import Study
from ecgfuse.views.view import View


def run(study: Study, view: str) -> None:
    if view not in study.params.views:
        raise EcgfuseError(f"params.yaml: {not_one_of('view', view, study.params.views)}.")
    options = study.params.views[view]
    rate_hz = read_attributes(study.segments)["rate_hz"]
    count, samples = open_array(study.segments, "signals").shape
    shape = options.shape(samples, rate_hz)
    with create_store(study.view(view), kind=options.kind) as store:
        shards = shards_of(create_rows(store, "values", (count, *shape), options.dtype))
        work = partial(_render_shard, options, rate_hz, study.segments, store)
        done = sum(map_shards(work, shards, f"render {view}"))
    say(f"render: {view}, {done:,} segments as {options.kind}, {' × '.join(map(str, shape))}")


def _render_shard(view: View, rate_hz: float, segments: Path, store: Path, rows: slice) -> int:
    signals = np.asarray(open_array(segments, "signals")[rows])
    open_array(store, "values", "r+")[rows] = view.render(signals, rate_hz)
    return len(signals)
