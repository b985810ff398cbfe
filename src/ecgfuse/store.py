"""Versioned Zarr stores: sharded arrays, tables and attributes, with reproducible bytes."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import zarr
from numpy.typing import DTypeLike, NDArray
from zarr.codecs import BloscCodec

from ecgfuse.arrays import Indices, Shape
from ecgfuse.atomic import replacing
from ecgfuse.errors import EcgfuseError

STORE_VERSION = 3
"""`study/stores.py` describes the current format, and `study/released.py` the earlier ones."""

# Few large files, because DVC hashes each one; small enough that a worker holds one with ease.
_SHARD_BYTES = 32 * 2**20
_SHARD_ROWS = 256
_READ_VALUES = 2**22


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
    path: Path,
    name: str,
    shape: Sequence[int],
    dtype: DTypeLike,
    chunk_bytes: int = 2**16,
    most_rows: int = _SHARD_ROWS,
) -> "zarr.Array[Any]":
    """Create an array with a row per segment. Reading one row reads about `chunk_bytes`."""
    row_bytes = int(np.prod(shape[1:])) * np.dtype(dtype).itemsize
    # Zarr's cost is per chunk, so short rows share one.
    chunk_rows = _power_of_two(chunk_bytes // row_bytes, most_rows)
    shard_rows = _power_of_two(_SHARD_BYTES // row_bytes, most_rows)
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


@dataclass(frozen=True)
class StoredRows:
    """A Zarr array that is read by lists of rows. `fold` picks an entry of its second axis."""

    array: Any
    fold: int | None = None

    @property
    def shape(self) -> Shape:
        return self.array.shape[0], *self.array.shape[1 if self.fold is None else 2 :]

    def __getitem__(self, rows: Indices) -> NDArray[Any]:
        # Zarr reads a slice far faster than a list of rows, so rows that lie close are one read.
        distinct, places = np.unique(rows, return_inverse=True)
        longest = max(_READ_VALUES // math.prod(self.array.shape[1:]), 1)
        breaks = (np.diff(distinct) > 2 * self.array.chunks[0]) | (np.diff(distinct // longest) > 0)
        parts = [np.empty((0, *self.shape[1:]), self.array.dtype)]
        for run in np.split(distinct, np.flatnonzero(breaks) + 1) if len(rows) else ():
            span = slice(int(run[0]), int(run[-1]) + 1)
            parts.append(self.array[span if self.fold is None else (span, self.fold)][run - run[0]])
        return np.concatenate(parts)[places]


def digest(path: Path) -> str:
    """Return a hash of a file, or of the names and the contents of all files in a store."""
    total = hashlib.sha256()
    for file in sorted(path.rglob("*"), key=Path.as_posix) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as stream:
                total.update(hashlib.file_digest(stream, "sha256").digest())
            total.update(file.relative_to(path).as_posix().encode())
    return total.hexdigest()


def write_array(path: Path, name: str, values: NDArray[Any]) -> None:
    """Write an array that is always read whole, as one file."""
    chunks = tuple(max(size, 1) for size in values.shape)
    dtype = str if values.dtype.kind in "OUT" else values.dtype
    # Grouping the bytes of numbers by their significance makes them compress far better.
    codec: Any = "auto" if dtype is str else BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
    array = zarr.create_array(
        path / name,
        shape=values.shape,
        dtype=dtype,
        chunks=chunks,
        compressors=codec,
        overwrite=True,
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
