"""Make one view of every segment."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Indices, Shape
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.options import not_one_of
from ecgfuse.parallel import map_shards
from ecgfuse.store import (
    create_rows,
    create_store,
    open_array,
    read_attributes,
    read_table,
    shards_of,
)
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.study.segments import read_segments, read_windows, segment_samples
from ecgfuse.study.traces import read_pictures
from ecgfuse.views.view import View

Job = Callable[[], NDArray[Any]]


def run(study: Study, view: str) -> None:
    if view not in study.params.views:
        raise EcgfuseError(f"params.yaml: {not_one_of('view', view, study.params.views)}.")
    options = study.params.views[view]
    try:
        count, shape, job_for = _plan(options, study.segments)
    except EcgfuseError as error:
        raise EcgfuseError(f"params.yaml: views.{view}: {error}") from None
    with create_store(study.view(view), kind=options.kind) as store:
        shards = shards_of(create_rows(store, "values", (count, *shape), options.dtype))
        tasks = [(rows, job_for(rows)) for rows in shards]
        for _ in map_shards(partial(_write_shard, store), tasks, f"render {view}"):
            pass
    unit = "windows" if options.all_leads else "segments"
    say(f"render: {view}, {count:,} {unit} as {options.kind}, {' × '.join(map(str, shape))}")


def _plan(view: View, store: Path) -> tuple[int, Shape, Callable[[slice], Job]]:
    """The number of rows, their shape, and a function that gives the job of making some."""
    attributes = read_attributes(store)
    if attributes.get("pictures"):
        count, shape = len(read_table(store, "places")), view.render_pictures([]).shape[1:]
        return count, shape, lambda rows: partial(_of_pictures, view, store, rows)
    if not view.all_leads:
        count = open_array(store, "signals").shape[0]
        shape = _of_segments(view, store, slice(0, 0)).shape[1:]
        return count, shape, lambda rows: partial(_of_segments, view, store, rows)
    index = SegmentIndex.read(store)
    groups = index.groups("joint")
    window = groups.window_row

    def job_for(windows: slice) -> Job:
        rows = np.flatnonzero((window >= windows.start) & (window < windows.stop))
        return partial(_of_windows, view, store, rows, groups[rows])

    shape = view.row_shape(segment_samples(store), attributes["rate_hz"], index.leads)
    return int(window.max()) + 1, shape, job_for


def _write_shard(store: Path, task: tuple[slice, Job]) -> None:
    rows, job = task
    open_array(store, "values", "r+")[rows] = job()


def _of_pictures(view: View, store: Path, rows: slice) -> NDArray[Any]:
    return view.render_pictures(read_pictures(store, rows))


def _of_segments(view: View, store: Path, rows: slice) -> NDArray[Any]:
    return view.render_segments(read_segments(store, np.arange(rows.start, rows.stop)))


def _of_windows(view: View, store: Path, rows: Indices, groups: LeadGroups) -> NDArray[Any]:
    return view.render_segments(read_windows(store, rows, groups))
