"""Stores of recordings that a test makes up."""

import numpy as np
import pandas as pd

from ecgfuse.cohort.cutting import cut
from ecgfuse.cohort.recordings import Recordings, write_block
from ecgfuse.store import create_store
from ecgfuse.study.stores import StoredBlocks, open_recordings, write_cohort, write_recordings


def store_recordings(
    store, signals, rate_hz, labels=None, beats=(), table=(), excluded=(), columns=(), **attributes
):
    """Write `{name: (leads, samples)}`, two recordings a block. Each is its own class by default.

    `beats` holds `(recording, time_s, label)`, and `table` any further columns.
    """
    names, arrays = list(signals), [np.asarray(each) for each in signals.values()]
    arrays = [each if each.dtype == np.uint8 else each.astype(np.float32) for each in arrays]
    labels = names if labels is None else list(labels)
    marks = pd.DataFrame(beats, columns=["recording", "time_s", "label"]).astype({"time_s": float})
    classes = sorted(name for name in set(marks["label"] if beats else labels) if name[:1] != "?")
    partly = np.array([[f"?{name}" in label.split(";") for name in classes] for label in labels])
    plain = {"patient": names, "database": "made", "sex": "", "age": np.nan, "official": ""}
    given = {"dataset": "made", "task": None, "task_kind": "single_label", "simulated": True}
    given |= {"classes": classes, "input": "signals", "leads": ["I", "II"][: len(arrays[0])]}
    with create_store(store) as draft:
        blocks = StoredBlocks(draft)
        places = [write_block(blocks, k // 2, arrays[k : k + 2]) for k in range(0, len(names), 2)]
        rows = pd.DataFrame({"recording": names, **plain, "content": names} | dict(table))
        recordings = Recordings(
            rows.assign(rate_hz=float(rate_hz)).join(pd.concat(places, ignore_index=True)),
            np.where(partly, np.nan, np.equal.outer(labels, classes)).astype(np.float32),
            pd.DataFrame(dict(columns), dtype=object),
            marks.assign(label=pd.Index(classes).get_indexer(marks["label"])),
            pd.DataFrame(excluded, columns=["recording", "reason"], dtype=object),
            given | attributes,
            blocks,
        )
        write_recordings(draft, recordings)


def store_cohort(study, segmenter, *given, **options):
    """Write `denoised.zarr` and `segments.zarr`, with the arguments of `store_recordings`."""
    store_recordings(study.denoised, *given, **options)
    write_cohort(study, cut(open_recordings(study.denoised), segmenter))


def segments_of(segmenter, lead, rate_hz):
    """The start of every usable segment of one lead, and the segments."""
    starts = segmenter.starts(lead, rate_hz)
    return starts, segmenter.take(lead, starts, rate_hz)


def every_row(rows):
    return rows[np.arange(rows.shape[0])]
