"""A study's recordings, segments, views and features in Zarr stores, in format 3.

`recordings.zarr` and `denoised.zarr` each hold a `Recordings`. `segments.zarr` holds only where the
segments lie, their side arrays, and a digest of `denoised.zarr`, from which their samples are read.
`released.py` opens the earlier formats.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Rows
from ecgfuse.cohort.cohort import SEGMENTS, Cohort
from ecgfuse.cohort.recordings import Recordings
from ecgfuse.parallel import map_shards
from ecgfuse.signal.segment import SEGMENTERS
from ecgfuse.store import (
    StoredRows,
    create_rows,
    create_store,
    digest,
    open_array,
    open_store,
    read_array,
    read_attributes,
    read_table,
    write_array,
    write_table,
)
from ecgfuse.study import released
from ecgfuse.study.paths import Study

T = TypeVar("T")
R = TypeVar("R")

_ARRAYS_VERSION = 3
_PER_MV = 1000


class StoredBlocks:
    """The blocks of a store. Each has one writer, which may be in another process."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._last: tuple[int, NDArray[Any]] | None = None

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return StoredBlocks, (self._store,)

    def __getitem__(self, number: int) -> NDArray[Any]:
        if (last := self._last) is None or last[0] != number:
            values = read_array(self._store, f"block{number:06d}")
            last = self._last = number, _millivolts(values) if values.dtype == np.int16 else values
        return last[1]

    def __setitem__(self, number: int, values: NDArray[Any]) -> None:
        # Most recorders give whole microvolts, which take half the room as integers.
        if values.dtype == np.float32 and _is_whole(values[:256]) and _is_whole(values):
            values = _microvolts(values)
        write_array(self._store, f"block{number:06d}", values)

    def map(self, work: Callable[[T], R], tasks: Sequence[T], label: str) -> Iterator[R]:
        # The kernels release the GIL, and SciPy and Numba are slow to import in a new process.
        return map_shards(work, tasks, label, threads=True)


def _millivolts(microvolts: NDArray[Any]) -> NDArray[Any]:
    return (microvolts / _PER_MV).astype(np.float32)


def _microvolts(millivolts: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.rint(millivolts * _PER_MV).astype(np.int16))


def _is_whole(millivolts: NDArray[Any]) -> bool:
    return np.array_equal(_millivolts(_microvolts(millivolts)), millivolts)


def write_recordings(store: Path, recordings: Recordings) -> None:
    """Complete a store that holds the blocks of `recordings`."""
    columns = recordings.columns
    write_table(store, "recordings", recordings.table)
    write_array(store, "targets", recordings.targets)
    # A heading may hold any character, so these arrays are named by their positions.
    write_table(store, "columns", columns.set_axis(map(str, range(columns.shape[1])), axis=1))
    write_table(store, "beats", recordings.beats)
    write_table(store, "excluded", recordings.excluded)
    open_store(store, "r+").attrs.update({**recordings.attributes, "headings": [*columns]})


def open_recordings(store: Path) -> Recordings:
    attributes = read_attributes(store)
    if attributes.pop("version") < _ARRAYS_VERSION:
        return released.open_recordings(store, StoredBlocks(store))
    return Recordings(
        read_table(store, "recordings"),
        read_array(store, "targets"),
        read_table(store, "columns").set_axis(attributes.pop("headings"), axis=1),
        read_table(store, "beats"),
        read_table(store, "excluded"),
        attributes,
        StoredBlocks(store),
    )


def write_cohort(study: Study, cohort: Cohort) -> None:
    """Write `segments.zarr` for a cohort that was cut from the study's denoised recordings."""
    side = {name: rows for name, rows in cohort.rows.items() if name != SEGMENTS}
    attributes = {
        **cohort.attributes,
        "classes": [*cohort.task.classes],
        "segment": cohort.segmenter.model_dump(mode="json"),
        "side": [*side],
        # DVC sees from this that the segments have changed whenever their samples have.
        "source": digest(study.denoised),
    }
    with create_store(study.segments, **attributes) as draft:
        write_table(draft, "places", cohort.places)
        write_table(draft, "excluded", cohort.excluded)
        for name, rows in side.items():
            values = np.asarray(rows)
            create_rows(draft, name, values.shape, values.dtype, most_rows=2**14)[:] = values


def open_cohort(study: Study) -> Cohort:
    store, recordings = study.segments, open_recordings(study.denoised)
    attributes = read_attributes(store)
    if attributes["version"] < _ARRAYS_VERSION:
        return released.open_cohort(store, recordings, study.params.segment)
    segmenter = SEGMENTERS[attributes["segment"]["kind"]].model_validate(attributes["segment"])
    side = {name: StoredRows(open_array(store, name)) for name in attributes["side"]}
    places, excluded = read_table(store, "places"), read_table(store, "excluded")
    return Cohort.of(recordings, places, segmenter, side, excluded)


def open_view(study: Study, cohort: Cohort, name: str) -> Rows:
    view = study.params.views[name]
    return StoredRows(open_array(study.view(name), "values")) if view.stored else cohort.view(view)


def open_features(study: Study) -> dict[str, list[Rows]]:
    """Return each view's features by fold. They stay on disk until they are read."""
    arrays = {name: open_array(study.features(name), "values") for name in study.params.views}
    return {
        name: [StoredRows(array, fold) for fold in range(array.shape[1])]
        for name, array in arrays.items()
    }
