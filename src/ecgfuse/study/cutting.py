"""Choose the segments of a store of denoised traces, and write them.

A first pass finds where segments start. That fixes every segment's row, so in the second pass
each shard of the array has one writer.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.parallel import map_shards
from ecgfuse.signal.segment import FLAT_MV, Beats, Segmenter
from ecgfuse.store import create_rows, open_array, shards_of
from ecgfuse.study.traces import PLACE, read_block

Choice = tuple[Indices, Sequence[str]]
"""The starts of a lead's segments, and their labels."""


def plan_segments(
    segmenter: Segmenter, source: Path, rate_hz: float, traces: pd.DataFrame, marks: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per segment (`trace`, `offset`, `label`), and a row per lead that gives none."""
    tasks = [
        (rows, marks[marks["recording"].isin(rows["recording"])] if len(marks) else None)
        for _, rows in traces[["recording", "lead", "label", *PLACE]].groupby("block")
    ]
    work = partial(_plan_block, segmenter, source, rate_hz)
    plans, skips = zip(*map_shards(work, tasks, "Finding segments", threads=True), strict=True)
    skipped = [row for rows in skips for row in rows]
    return pd.concat(plans, ignore_index=True), pd.DataFrame(
        skipped, columns=["recording", "reason"], dtype=object
    )


def _plan_block(
    segmenter: Segmenter,
    source: Path,
    rate_hz: float,
    task: tuple[pd.DataFrame, pd.DataFrame | None],
) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    rows, marks = task
    planned: list[tuple[int, int, str]] = []
    skipped = []
    block = zip(rows.itertuples(), read_block(source, rows), strict=True)
    for recording, members in groupby(block, lambda member: member[0].recording):
        traces, leads = zip(*members, strict=True)
        label = traces[0].label
        if isinstance(segmenter, Beats):
            own = None if marks is None else marks[marks["recording"] == recording]
            choices = [_choose_beats(segmenter, lead, rate_hz, label, own) for lead in leads]
        else:
            choices = _choose_windows(segmenter, leads, rate_hz, label)
        for trace, lead, (starts, labels) in zip(traces, leads, choices, strict=True):
            planned += [(trace.Index, *each) for each in zip(starts.tolist(), labels, strict=True)]
            if len(starts) == 0:
                reason = _why_none(segmenter, lead, rate_hz, marked=marks is not None)
                skipped.append((recording, f"lead {trace.lead} {reason}"))
    plan = pd.DataFrame(planned, columns=["trace", "offset", "label"])
    return plan.astype({"trace": np.int64, "offset": np.int64}), skipped


def _choose_windows(
    segmenter: Segmenter, leads: Sequence[Floats], rate_hz: float, label: str
) -> list[Choice]:
    """`limit` counts times, not each lead's own windows, so that the leads stay in step."""
    grids = [segmenter.candidates(lead, rate_hz) for lead in leads]
    usable = [
        grid[segmenter.usable(lead, grid, rate_hz)] for lead, grid in zip(leads, grids, strict=True)
    ]
    times = np.unique(np.concatenate(usable))[: segmenter.limit]
    kept = [starts[np.isin(starts, times)] for starts in usable]
    return [(starts, [label] * len(starts)) for starts in kept]


def _choose_beats(
    segmenter: Beats, lead: Floats, rate_hz: float, label: str, marks: pd.DataFrame | None
) -> Choice:
    if marks is None:
        starts = segmenter.candidates(lead, rate_hz)
        labels = np.full(len(starts), label, object)
    else:
        peaks = np.rint(marks["time_s"].to_numpy() * rate_hz).astype(np.int64)
        starts, labels = peaks - segmenter.before(rate_hz), marks["label"].to_numpy()
    kept = segmenter.usable(lead, starts, rate_hz)
    if segmenter.limit and len(kept) > segmenter.limit:
        # The middle beat of each of `limit` equal parts.
        kept = kept[(2 * np.arange(segmenter.limit) + 1) * len(kept) // (2 * segmenter.limit)]
    return starts[kept], labels[kept].tolist()


def _why_none(segmenter: Segmenter, lead: Floats, rate_hz: float, marked: bool) -> str:
    present, samples = lead[np.isfinite(lead)], segmenter.samples(rate_hz)
    if len(present) == 0:
        return "has only missing samples"
    if len(lead) < samples:
        return f"is too short: {len(lead) / rate_hz:g} s, and a segment is {samples / rate_hz:g} s"
    if np.ptp(present) < FLAT_MV:
        return "is flat"
    if isinstance(segmenter, Beats):
        return f"has no {'labelled ' if marked else ''}beats to cut"
    return f"{'has a gap or is flat' if len(present) < len(lead) else 'is flat'} in every window"


def write_signals(
    segmenter: Segmenter, source: Path, target: Path, rate_hz: float, places: pd.DataFrame
) -> None:
    """`places` has each segment's `offset`, and the place of its trace."""
    array = create_rows(target, "signals", (len(places), segmenter.row_length(rate_hz)), np.float32)
    # A task takes the shards that start in one block, which it then reads only once.
    blocks = places["block"].to_numpy()
    by_block = [[*run] for _, run in groupby(shards_of(array), lambda shard: blocks[shard.start])]
    tasks = [(shards, places.iloc[shards[0].start : shards[-1].stop]) for shards in by_block]
    work = partial(_write_shards, segmenter, source, target, rate_hz)
    for _ in map_shards(work, tasks, "Cutting segments", threads=True):
        pass


def _write_shards(
    segmenter: Segmenter,
    source: Path,
    target: Path,
    rate_hz: float,
    task: tuple[list[slice], pd.DataFrame],
) -> None:
    shards, places = task
    array, rows = open_array(target, "signals", "r+"), _rows(segmenter, source, rate_hz, places)
    for shard in shards:
        array[shard] = np.array([next(rows) for _ in range(shard.start, shard.stop)])


def _rows(
    segmenter: Segmenter, source: Path, rate_hz: float, places: pd.DataFrame
) -> Iterator[Floats]:
    for _, block in places.groupby("block", sort=False):
        leads = read_block(source, block[PLACE].drop_duplicates())
        for lead, (_, own) in zip(leads, block.groupby("start", sort=False)["offset"], strict=True):
            for batch in segmenter.batches(lead, own.to_numpy(), rate_hz):
                yield from batch
