"""The layout that `recordings.zarr` and `denoised.zarr` share.

A trace is one lead of one recording. Traces differ in length, so they lie end to end in blocks,
and each block has one writer. The table `traces` has a row per trace:

    recording, patient, label, database, lead   text; `label` is empty where beats have their own
    sex, age                                    "female", "male" or ""; years or NaN
    official                                    "train", "validation", "test" or ""
    content                                     a hash, equal for identical recordings
    rate_hz, block, start, length               where its samples are

The table `beats` (recording, time_s, label) holds the publisher's beat labels, if the task uses
them. The table `excluded` (recording, reason) lists what was left out so far.

A store with the attribute `pictures` holds each picture's file in place of a trace, since a file
is far smaller than its pixels. `segments.zarr` then has the blocks too, and their table `places`.
"""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Images, Indices
from ecgfuse.formats.picture import decode_picture, read_picture_file
from ecgfuse.store import read_array, read_table, write_array

PLACE = ["block", "start", "length"]


def write_block(store: Path, block: int, traces: Sequence[NDArray[Any]]) -> pd.DataFrame:
    """Write traces or pictures, if any, and return their `block`, `start` and `length`."""
    lengths = np.array([len(trace) for trace in traces], np.int64)
    if traces:
        dtype = np.uint8 if traces[0].dtype == np.uint8 else np.float32
        write_array(store, _name(block), np.concatenate(traces, dtype=dtype))
    return pd.DataFrame({"block": block, "start": np.cumsum(lengths) - lengths, "length": lengths})


def read_block(store: Path, rows: pd.DataFrame) -> list[NDArray[Any]]:
    """The samples, in millivolts, of rows of `traces` that share a block."""
    (block,) = rows["block"].unique()
    samples = read_array(store, _name(block))
    return [samples[at : at + n] for at, n in zip(rows["start"], rows["length"], strict=True)]


def load_picture(path: Path) -> tuple[NDArray[np.uint8], str]:
    """A picture as `write_block` takes it, and its `content`: a hash of its pixels."""
    file = read_picture_file(path)
    pixels = decode_picture(file, str(path))
    content = sha256(repr(pixels.shape).encode() + pixels.tobytes()).hexdigest()
    return np.frombuffer(file, np.uint8), content


def copy_blocks(source: Path, target: Path, traces: pd.DataFrame) -> None:
    for block in traces["block"].unique():
        write_array(target, _name(block), read_array(source, _name(block)))


def read_pictures(segments: Path, rows: Indices | slice) -> Iterator[Images]:
    """The pictures `(height, width, 3)` in `rows` of a segments store, one at a time."""
    places = read_table(segments, "places").iloc[rows]
    for _, run in places.groupby(places["block"].diff().ne(0).cumsum().to_numpy()):
        for file in read_block(segments, run):
            yield decode_picture(file.tobytes(), str(segments))


def _name(block: int) -> str:
    return f"block{block:06d}"
