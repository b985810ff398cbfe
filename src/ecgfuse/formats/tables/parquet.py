"""Parquet files with a sample in each row, or with a recording in each row as lists.

They are read with arro3, which is the Arrow project's Rust reader at a fifth of PyArrow's size.
"""

import io
import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from arro3.core import Array, DataType, RecordBatch
from arro3.io import read_ipc_stream
from numpy.typing import NDArray

from ecgfuse.formats.arrays.variables import channels_of, variable_of
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_size, unpacking_limit
from ecgfuse.formats.tables import parquet_decoder
from ecgfuse.formats.tables.captions import Notes, read_notes
from ecgfuse.formats.tables.frames import frame_recordings

_KIND = "a Parquet file"
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def open_parquet(path: Path) -> Several:
    check_file(path, MAX_UNPACKED_BYTES)
    with parsing(path, _KIND):
        reader = read_ipc_stream(io.BytesIO(_decoded(path)))
        schema, batches = reader.schema, list(reader)
        if any(_is_list(kind) and _holds_numbers(kind) for kind in schema.types):
            return [partial(_row, path, one, n) for one in batches for n in range(one.num_rows)]
        columns = [
            (_UNNAMED_INDEX.sub("", name), np.concatenate([_values(b.column(n)) for b in batches]))
            for n, name in enumerate(schema.names)
            if batches and _holds_numbers(schema.field(n).type)
        ]
        notes = _notes(path, schema.metadata)
    return frame_recordings(path, columns, notes)


def _decoded(path: Path) -> bytes:
    limit = unpacking_limit(path)
    command = [sys.executable, "-P", parquet_decoder.__file__, str(limit)]
    with path.open("rb") as file:
        done = subprocess.run(command, stdin=file, capture_output=True, check=False)
    if done.returncode == parquet_decoder.TOO_LARGE or b"memory allocation" in done.stderr:
        check_size(path, limit + 1, limit, "unpacks to at least")
    done.check_returncode()
    return done.stdout


def _is_list(kind: DataType) -> bool:
    tests = DataType.is_list, DataType.is_large_list, DataType.is_fixed_size_list
    return any(test(kind) for test in tests)


def _holds_numbers(kind: Any) -> bool:
    if _is_list(kind):
        return _holds_numbers(kind.value_type)
    return DataType.is_numeric(kind) or kind.time_unit is not None


def _values(column: Array) -> NDArray[Any]:
    """Return a column's numbers with NaN for null. Times become durations since their epoch."""
    unit = column.type.time_unit
    if unit and column.type.bit_width == 32:
        column = column.cast(DataType.int32())
    column = column.cast(DataType.int64() if unit else DataType.float64())
    values = column.to_pylist() if column.null_count else column.to_numpy()
    return np.array(values, f"timedelta64[{unit}]" if unit else np.float64)


def _notes(path: Path, metadata: dict[bytes, bytes]) -> Notes:
    """The rate and the unit may be among the file's own keys, or in pandas' `attrs`."""
    facts = {k.decode(errors="replace"): v.decode(errors="replace") for k, v in metadata.items()}
    facts |= json.loads(facts.pop("PANDAS_ATTRS", "{}"))
    return read_notes(path, [[key, str(v)] for key, v in facts.items() if len(str(v)) < 40])


def _row(path: Path, batch: RecordBatch, row: int) -> Channels:
    """A row's cells are read like the named arrays of a NumPy file."""
    variables = []
    with parsing(path, _KIND):
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            numeric = _holds_numbers(column.type) and not column.type.time_unit
            cell = column[row].as_py()
            if cell is not None:
                value = np.array(cell, np.float64 if numeric else object)
                variables += variable_of(name, value)
        (recording,) = channels_of(path, variables)
    return recording()
