"""Labelled recordings before they are cut, and their denoising."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.inputs import INPUTS, InputKind
from ecgfuse.progress import progress
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.tasks import Task, task_for

T = TypeVar("T")
R = TypeVar("R")

PLACE = ["block", "start", "length"]
"""The columns that say where a recording's samples are."""


class Blocks(Protocol):
    """Numbered flat arrays. Recordings differ in length, so they lie end to end in these."""

    def __getitem__(self, number: int, /) -> NDArray[Any]: ...

    def __setitem__(self, number: int, values: NDArray[Any], /) -> None: ...

    def map(self, work: Callable[[T], R], tasks: Sequence[T], label: str) -> Iterator[R]:
        """Run `work` on each task, wherever these blocks can be reached from."""


class MemoryBlocks(dict[int, NDArray[Any]]):
    def map(self, work: Callable[[T], R], tasks: Sequence[T], label: str) -> Iterator[R]:
        return progress(map(work, tasks), label, len(tasks))


@dataclass(frozen=True, eq=False)
class Recordings:
    """`table`, `targets` and `columns` have a row for each recording. The `table` holds:

        recording, patient, database    names
        sex, age                        "female", "male" or ""; years or NaN
        official                        "train", "validation", "test" or ""
        content                         a hash, which is equal for identical recordings
        rate_hz, block, start, length   where its leads lie in `blocks`, each `length` long

    `columns` has the other cells of the user's table, as text. If the task labels beats, `beats`
    lists them (`recording`, `time_s`, and `label`, which is a class's number or -1). `excluded`
    (`recording`, `reason`) lists what was left out. `attributes` describes the set: at least its
    `dataset`, `task`, `task_kind`, `classes`, `input`, `leads`, and whether it is `simulated`.
    """

    table: pd.DataFrame
    targets: Floats
    columns: pd.DataFrame
    beats: pd.DataFrame
    excluded: pd.DataFrame
    attributes: Mapping[str, Any]
    blocks: Blocks

    @property
    def kind(self) -> InputKind:
        return INPUTS[self.attributes["input"]]

    @property
    def task(self) -> Task:
        return task_for(self.attributes["classes"], self.attributes["task_kind"])

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(self.attributes["leads"])

    def read(self, row: int) -> NDArray[Any]:
        """Return one recording, `(leads, length)`."""
        return next(read_block(self.blocks, self.table.iloc[[row]], len(self.leads)))

    def by_block(self) -> list[pd.DataFrame]:
        """Return the rows of `table` that each block holds."""
        return [rows for _, rows in self.table[["recording", "rate_hz", *PLACE]].groupby("block")]


def write_block(blocks: Blocks, number: int, recordings: Sequence[NDArray[Any]]) -> pd.DataFrame:
    """Store recordings `(leads, length)` as one block, and return the `PLACE` of each."""
    sizes = np.array([each.size for each in recordings], np.int64)
    if recordings:
        blocks[number] = np.concatenate([each.ravel() for each in recordings])
    lengths = np.array([each.shape[1] for each in recordings], np.int64)
    return pd.DataFrame({"block": number, "start": np.cumsum(sizes) - sizes, "length": lengths})


def read_block(blocks: Blocks, rows: pd.DataFrame, leads: int) -> Iterator[NDArray[Any]]:
    """Yield the recordings `(leads, length)` of table `rows` that share a block."""
    block = blocks[int(rows["block"].iloc[0])]
    for start, length in zip(rows["start"], rows["length"], strict=True):
        yield block[start : start + leads * length].reshape(leads, length)


def denoise(recordings: Recordings, options: DenoiseOptions, target: Blocks) -> Recordings:
    """Resample and clean every recording, and put the results in `target`."""
    leads = len(recordings.leads)
    work = partial(_denoise_block, recordings.kind, options, recordings.blocks, target, leads)
    moved = pd.concat(target.map(work, recordings.by_block(), "denoise"))
    table = recordings.table.assign(rate_hz=options.rate_hz, start=moved.start, length=moved.length)
    return replace(recordings, table=table, blocks=target)


def _denoise_block(
    kind: InputKind,
    options: DenoiseOptions,
    source: Blocks,
    target: Blocks,
    leads: int,
    rows: pd.DataFrame,
) -> pd.DataFrame:
    raw = zip(read_block(source, rows, leads), rows["rate_hz"], strict=True)
    clean = [kind.clean(each, rate_hz, options) for each, rate_hz in raw]
    return write_block(target, int(rows["block"].iloc[0]), clean).set_axis(rows.index)
