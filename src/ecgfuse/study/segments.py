"""The arrays of `segments.zarr`, as the views read them.

`signals` has what the segmenter cut, a row per segment. For windows, `r_waves` has each row's
beats, padded with -1. Older stores lack it, and then each view finds the beats itself.
"""

from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Indices
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.parallel import map_shards
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.store import create_rows, open_array, open_store, read_attributes, take_rows
from ecgfuse.study.segment_index import SegmentIndex

_TASK_SAMPLES = 2**21


def segment_samples(store: Path) -> int:
    """The length of a segment, without any context that its row holds."""
    return int(read_attributes(store).get("samples") or open_array(store, "signals").shape[1])


def read_segments(store: Path, rows: Indices) -> Segments:
    signals, rate_hz = take_rows(open_array(store, "signals"), rows), _rate_hz(store)
    return Segments.of_rows(signals, segment_samples(store), rate_hz, _read_beats(store, rows))


def read_windows(store: Path, rows: Indices, groups: LeadGroups) -> Segments:
    """The windows that `rows` make up. `groups` describes those rows."""
    signals = groups.by_window(take_rows(open_array(store, "signals"), rows))
    first = np.unique(groups.window, return_index=True)[1]
    shared = read_attributes(store).get("shared_beats")
    return Segments(signals, _rate_hz(store), _read_beats(store, rows[first]) if shared else None)


def write_beats(store: Path, shared: bool) -> None:
    """Find the R waves of every segment, or one set for the leads of each window."""
    groups = SegmentIndex.read(store).groups("joint")
    batches = groups.batches(_TASK_SAMPLES // segment_samples(store))
    tasks = [(rows, groups[rows] if shared else None) for rows in batches]
    found = list(map_shards(partial(_find, store), tasks, "Finding beats", threads=True))
    beats = np.full((len(groups), max(part.shape[1] for part in found)), -1, np.int32)
    for rows, part in zip(batches, found, strict=True):
        beats[rows, : part.shape[1]] = part
    create_rows(store, "r_waves", beats.shape, beats.dtype)[:] = beats
    open_store(store, "r+").attrs["shared_beats"] = shared


def _find(store: Path, task: tuple[Indices, LeadGroups | None]) -> Indices:
    rows, groups = task
    beats = (
        read_segments(store, rows) if groups is None else read_windows(store, rows, groups)
    ).beats
    padded = np.full((len(beats), max(1, *map(len, beats))), -1, np.int32)
    for row, found in zip(padded, beats, strict=True):
        row[: len(found)] = found
    return padded if groups is None else padded[groups.window_row]


def _read_beats(store: Path, rows: Indices) -> list[Indices] | None:
    if "r_waves" not in open_store(store):
        return None
    return [row[row >= 0].astype(np.int64) for row in take_rows(open_array(store, "r_waves"), rows)]


def _rate_hz(store: Path) -> float:
    return float(read_attributes(store)["rate_hz"])
