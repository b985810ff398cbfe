"""Open stores of formats 1 and 2 as the current format is opened.

Those have a table row for each lead and their labels as text. Their `segments.zarr` holds a copy
of each segment, with a beat's context packed behind its samples.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Indices, Rows, Shape
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.cohort.recordings import Blocks, Recordings
from ecgfuse.inputs import PICTURES, SIGNALS
from ecgfuse.signal.context import BEATS_AFTER, BEATS_BEFORE
from ecgfuse.signal.segment import Segmenter
from ecgfuse.signal.windows import R_WAVES
from ecgfuse.store import StoredRows, open_array, open_store, read_attributes, read_table
from ecgfuse.tasks import task_for


def open_recordings(store: Path, blocks: Blocks) -> Recordings:
    attributes, beats = read_attributes(store), read_table(store, "beats")
    table = read_table(store, "traces").drop_duplicates("recording", ignore_index=True)
    labels = table.pop("label")
    classes = attributes.get("classes") or sorted({*labels, *beats["label"]} - {""})
    kind = "findings" if attributes.pop("multilabel", False) else "single_label"
    source = PICTURES if attributes.pop("pictures", False) else SIGNALS
    del attributes["version"]
    return Recordings(
        table.drop(columns="lead"),
        task_for(classes, kind).targets(labels),
        pd.DataFrame(),
        beats.assign(label=pd.Index(classes).get_indexer(beats["label"])),
        read_table(store, "excluded"),
        attributes | {"classes": classes, "task_kind": kind, "input": source.name},
        blocks,
    )


def open_cohort(store: Path, recordings: Recordings, segmenter: Segmenter) -> Cohort:
    """The store does not say how its segments were cut, so the study's `segmenter` is needed."""
    table, attributes = read_table(store, "segments"), read_attributes(store)
    if not recordings.kind.has_signal:
        recordings = replace(recordings, table=recordings.table.assign(rate_hz=1.0))
    rate_hz = recordings.table["rate_hz"].iloc[0]
    places = pd.DataFrame(
        {
            "recording": pd.Index(recordings.table["recording"]).get_indexer(table["recording"]),
            "lead": pd.Index(recordings.leads).get_indexer(table["lead"]),
            "start": np.rint(table["start_s"] * rate_hz).astype(np.int64),
        }
    )
    if len(recordings.beats):
        places["label"] = pd.Index(recordings.task.classes).get_indexer(table["label"])
    side: dict[str, Rows] = {}
    if R_WAVES in open_store(store):
        side[R_WAVES] = StoredRows(open_array(store, R_WAVES))
    if getattr(segmenter, "context_s", None):
        packed, samples = StoredRows(open_array(store, "signals")), attributes["samples"]
        intervals = slice(2 * samples + 1, 2 * samples + 1 + BEATS_BEFORE + BEATS_AFTER)
        parts = {"usual": slice(samples, 2 * samples), "mean_rr_s": 2 * samples, "rr_s": intervals}
        side |= {name: _Part(packed, columns) for name, columns in parts.items()}
    return Cohort.of(recordings, places, segmenter, side, read_table(store, "excluded"))


@dataclass(frozen=True)
class _Part:
    """Some columns of packed rows."""

    packed: Rows
    columns: slice | int

    @property
    def shape(self) -> Shape:
        return self.packed.shape[0], *self[np.zeros(1, int)].shape[1:]

    def __getitem__(self, rows: Indices) -> NDArray[Any]:
        return self.packed[rows][:, self.columns]
