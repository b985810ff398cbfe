"""Versioned Zarr stores: sharded arrays, tables and attributes, with reproducible bytes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import zarr
from numpy.typing import DTypeLike, NDArray
from zarr.codecs import BloscCodec

from ecgfuse.arrays import Indices
from ecgfuse.atomic import replacing
from ecgfuse.errors import EcgfuseError

STORE_VERSION = 2
"""Format 2 added attributes and arrays that format 1 does without, so both are read alike."""

# Few large files, because DVC hashes each one; small enough that a worker holds one with ease.
_SHARD_BYTES = 32 * 2**20
_SHARD_ROWS = 256
# Given a list of rows, Zarr's sharding codec builds an index of 90 bytes for every value in them.
# Longer rows than this are read as slices.
_INDEXED_ROW_VALUES = 2**14


@contextmanager
def create_store(target: Path, **attributes: Any) -> Iterator[Path]:
    """Yield the absolute path of an empty store, which becomes `target` when the block ends."""
    with replacing(target.absolute()) as draft:
        zarr.create_group(draft, attributes={"version": STORE_VERSION, **attributes})
        yield draft
        # Zarr writes a shard under this suffix and renames it; a killed worker leaves one behind.
        for leftover in draft.rglob("*.partial"):
            leftover.unlink()


def open_store(path: Path, mode: Literal["r", "r+"] = "r") -> zarr.Group:
    try:
        store = zarr.open_group(path, mode=mode)
    except (FileNotFoundError, ValueError):
        raise EcgfuseError(f"{path} is missing or damaged. Rebuild it with `dvc repro`.") from None
    if store.attrs.get("version") not in range(1, STORE_VERSION + 1):
        raise EcgfuseError(
            f"{path} has store format {store.attrs.get('version')}, and this ecgfuse reads "
            f"formats up to {STORE_VERSION}. Upgrade ecgfuse."
        )
    return store


def read_attributes(path: Path) -> dict[str, Any]:
    return dict(open_store(path).attrs)


def open_array(path: Path, name: str, mode: Literal["r", "r+"] = "r") -> "zarr.Array[Any]":
    array = open_store(path, mode)[name]
    assert isinstance(array, zarr.Array)
    return array


def create_rows(
    path: Path, name: str, shape: Sequence[int], dtype: DTypeLike, chunk_bytes: int = 2**16
) -> "zarr.Array[Any]":
    """Create an array with a row per segment. Reading one row reads about `chunk_bytes`."""
    row_bytes = int(np.prod(shape[1:])) * np.dtype(dtype).itemsize
    # Zarr's cost is per chunk, so short rows share one.
    chunk_rows = _power_of_two(chunk_bytes // row_bytes, _SHARD_ROWS)
    shard_rows = _power_of_two(_SHARD_BYTES // row_bytes, _SHARD_ROWS)
    return open_store(path, "r+").create_array(
        name,
        shape=tuple(shape),
        dtype=np.dtype(dtype),
        chunks=(chunk_rows, *shape[1:]),
        shards=(shard_rows, *shape[1:]),
        compressors=BloscCodec(cname="lz4", clevel=5, shuffle="noshuffle"),
        chunk_key_encoding={"name": "default", "separator": "."},
    )


def shards_of(array: "zarr.Array[Any]") -> list[slice]:
    """The rows of each shard. Give a shard one writer: concurrent writes lose data silently."""
    assert array.shards is not None
    rows, step = array.shape[0], array.shards[0]
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def take_rows(array: Any, rows: Indices) -> NDArray[Any]:
    """`array[rows]`, for a Zarr or NumPy array."""
    distinct, places = np.unique(rows, return_inverse=True)
    if np.prod(array.shape[1:]) <= _INDEXED_ROW_VALUES or not len(rows):
        return np.asarray(array[distinct])[places]
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return np.concatenate([array[int(run[0]) : int(run[-1]) + 1] for run in runs])[places]


def write_array(path: Path, name: str, values: NDArray[Any]) -> None:
    """Write an array that is always read whole, as one file."""
    chunks = tuple(max(size, 1) for size in values.shape)
    dtype = str if values.dtype.kind in "OUT" else values.dtype
    array = zarr.create_array(
        path / name, shape=values.shape, dtype=dtype, chunks=chunks, overwrite=True
    )
    array[...] = values


def read_array(path: Path, name: str) -> NDArray[Any]:
    return np.asarray(zarr.open_array(path / name, mode="r")[...])


def write_table(path: Path, name: str, table: pd.DataFrame) -> None:
    """Write a table as a group with an array per column."""
    open_store(path, "r+").create_group(name, attributes={"columns": list(table.columns)})
    for column in table.columns:
        write_array(path, f"{name}/{column}", table[column].to_numpy())


def read_table(path: Path, name: str) -> pd.DataFrame:
    names: Any = open_store(path)[name].attrs["columns"]
    columns = {column: read_array(path, f"{name}/{column}") for column in names}
    return pd.DataFrame(
        {key: v.astype(object) if v.dtype.kind in "UT" else v for key, v in columns.items()}
    )


def _power_of_two(wanted: int, most: int) -> int:
    return min(1 << (max(wanted, 1).bit_length() - 1), most)
