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
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.store import read_array, write_array


def write_block(store: Path, block: int, traces: Sequence[Floats]) -> pd.DataFrame:
    """Write traces, if there are any, and return their `block`, `start` and `length`."""
    lengths = np.array([len(trace) for trace in traces], np.int64)
    if traces:
        write_array(store, _name(block), np.concatenate(traces, dtype=np.float32))
    return pd.DataFrame({"block": block, "start": np.cumsum(lengths) - lengths, "length": lengths})


def read_block(store: Path, rows: pd.DataFrame) -> list[Floats]:
    """The samples, in millivolts, of rows of `traces` that share a block."""
    (block,) = rows["block"].unique()
    samples = read_array(store, _name(block))
    return [samples[at : at + n] for at, n in zip(rows["start"], rows["length"], strict=True)]


def _name(block: int) -> str:
    return f"block{block:06d}"
