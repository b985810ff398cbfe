"""Choose the segments of denoised recordings. Their samples are cut only when they are read."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Arrays
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.cohort.recordings import Blocks, Recordings, read_block
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.inputs.kind import Cut, InputKind
from ecgfuse.signal.segment import Beats, Segmenter


def cut(recordings: Recordings, segmenter: Segmenter, find_beats: bool = False) -> Cohort:
    """Return the segments of `recordings`, which must be denoised.

    With `find_beats`, the R waves of windows are found once, for all the views that need them.
    """
    if len(recordings.beats) and not isinstance(segmenter, Beats):
        raise EcgfuseError(
            "this task labels single beats, so windows would have no label. "
            "Set segment.kind to beats."
        )
    marks = recordings.beats[recordings.beats["label"] >= 0]
    tasks = [
        (rows, marks[marks["recording"].isin(rows["recording"])] if len(marks) else None)
        for rows in recordings.by_block()
    ]
    blocks, leads = recordings.blocks, recordings.leads
    work = partial(_cut_block, recordings.kind, blocks, len(leads), segmenter, find_beats)
    cuts = [each for part in blocks.map(work, tasks, "Finding segments") for each in part]
    skipped = [
        (name, f"lead {leads[lead]} {reason}")
        for name, each in zip(recordings.table["recording"], cuts, strict=True)
        for lead, reason in each.skipped.items()
    ]
    counts = [len(each.lead) for each in cuts]
    if not sum(counts):
        raise EcgfuseError(
            f"no recording gives a segment ({': '.join(skipped[0])}).",
            remedy=Remedy("lead", "Check {setting}, and the length of a segment."),
        )
    cuts = [each for each in cuts if len(each.lead)]
    places = {
        "recording": np.repeat(np.arange(len(counts)), counts),
        "lead": np.concatenate([each.lead for each in cuts]),
        "start": np.concatenate([each.start for each in cuts]),
    }
    if len(marks):
        places["label"] = np.concatenate([each.mark for each in cuts])
    lost = pd.DataFrame(skipped, columns=["recording", "reason"], dtype=object)
    excluded = pd.concat([recordings.excluded, lost], ignore_index=True)
    side = _joined([each.side for each in cuts])
    return Cohort.of(recordings, pd.DataFrame(places), segmenter, side, excluded)


def _cut_block(
    kind: InputKind,
    blocks: Blocks,
    leads: int,
    segmenter: Segmenter,
    find_beats: bool,
    task: tuple[pd.DataFrame, pd.DataFrame | None],
) -> list[Cut]:
    """In each `Cut` that is returned, `mark` holds the beats' class numbers."""
    (rows, marks), cuts = task, []
    recordings = read_block(blocks, rows, leads)
    for name, rate_hz, signals in zip(rows["recording"], rows["rate_hz"], recordings, strict=True):
        if marks is None:
            cuts.append(kind.cut(signals, rate_hz, segmenter, None, find_beats))
            continue
        own = marks[marks["recording"] == name]
        peaks = np.rint(own["time_s"].to_numpy() * rate_hz).astype(np.int64)
        found = kind.cut(signals, rate_hz, segmenter, peaks, find_beats)
        labels = own["label"].to_numpy()[found.mark]
        cuts.append(Cut(found.lead, found.start, labels, found.side, found.skipped))
    return cuts


def _joined(sides: Sequence[Arrays]) -> Arrays:
    return {name: _stacked([side[name] for side in sides]) for name in sides[0]}


def _stacked(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate rows. Those that are shorter than the longest, as R waves are, end in -1."""
    shape = sum(map(len, parts)), *max(part.shape[1:] for part in parts)
    stacked, at = np.full(shape, -1, parts[0].dtype), 0
    for part in parts:
        stacked[(slice(at, at + len(part)), *map(slice, part.shape[1:]))] = part
        at += len(part)
    return stacked
