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
    take_rows,
)
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.study.traces import read_pictures
from ecgfuse.views.view import View

Job = Callable[[], NDArray[Any]]


def run(study: Study, view: str) -> None:
    if view not in study.params.views:
        raise EcgfuseError(f"params.yaml: {not_one_of('view', view, study.params.views)}.")
    options = study.params.views[view]
    try:
        count, shape, tasks = _plan(options, study.segments)
    except EcgfuseError as error:
        raise EcgfuseError(f"params.yaml: views.{view}: {error}") from None
    with create_store(study.view(view), kind=options.kind) as store:
        shards = shards_of(create_rows(store, "values", (count, *shape), options.dtype))
        work = partial(_write_shard, store)
        for _ in map_shards(work, [(rows, tasks(rows)) for rows in shards], f"render {view}"):
            pass
    unit = "windows" if options.all_leads else "segments"
    say(f"render: {view}, {count:,} {unit} as {options.kind}, {' × '.join(map(str, shape))}")


def _plan(view: View, store: Path) -> tuple[int, Shape, Callable[[slice], Job]]:
    """The number of rows, their shape, and what gives the job that makes some of them."""
    attributes = read_attributes(store)
    if attributes.get("pictures"):
        shape = view.render_pictures([]).shape[1:]
        count = len(read_table(store, "places"))
        return count, shape, lambda rows: partial(_of_pictures, view, store, rows)
    rate_hz = attributes["rate_hz"]
    count, samples = open_array(store, "signals").shape
    if not view.all_leads:
        shape = view.render(np.empty((0, samples), np.float32), rate_hz).shape[1:]
        return count, shape, lambda rows: partial(_of_segments, view, store, rate_hz, rows)
    index = SegmentIndex.read(store)
    groups = index.groups("joint")

    def job(windows: slice) -> Job:
        rows = np.flatnonzero(
            (groups.window_row >= windows.start) & (groups.window_row < windows.stop)
        )
        return partial(_of_windows, view, store, rate_hz, rows, groups[rows])

    return int(groups.window_row.max()) + 1, view.row_shape(samples, rate_hz, index.leads), job


def _write_shard(store: Path, task: tuple[slice, Job]) -> None:
    rows, job = task
    open_array(store, "values", "r+")[rows] = job()


def _of_pictures(view: View, store: Path, rows: slice) -> NDArray[Any]:
    return view.render_pictures(read_pictures(store, rows))


def _of_segments(view: View, store: Path, rate_hz: float, rows: slice) -> NDArray[Any]:
    return view.render(np.asarray(open_array(store, "signals")[rows]), rate_hz)


def _of_windows(
    view: View, store: Path, rate_hz: float, rows: Indices, groups: LeadGroups
) -> NDArray[Any]:
    return view.render(groups.by_window(take_rows(open_array(store, "signals"), rows)), rate_hz)
