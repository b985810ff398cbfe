"""Measure RR statistics for every segment, which the rhythm baseline is fitted on."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import say
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_store, open_array, read_attributes, read_table, write_array
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import read_block
from ecgfuse.views.rhythm import Rhythm

# A beat holds no RR interval, so a short segment is judged by the stretch that it lies in.
_STRETCH_S = 10.0


def run(study: Study) -> None:
    attributes = read_attributes(study.segments)
    if attributes.get("pictures"):
        with create_store(study.rhythm, pictures=True):
            say("rhythm: pictures have no RR statistics")
        return
    rate_hz = attributes["rate_hz"]
    count, samples = open_array(study.segments, "signals").shape
    traces = read_table(study.denoised, "traces")[["recording", "lead", "block", "start", "length"]]
    places = read_table(study.segments, "segments")[["recording", "lead", "start_s"]]
    rows = places.reset_index().merge(traces, on=["recording", "lead"])
    work = partial(_measure, study.denoised, rate_hz, samples)
    values = np.empty((count, *Rhythm().shape(round(_STRETCH_S * rate_hz), rate_hz)), np.float32)
    for at, measured in map_shards(work, [block for _, block in rows.groupby("block")], "rhythm"):
        values[at] = measured
    with create_store(study.rhythm) as draft:
        write_array(draft, "values", values)
    say(f"rhythm: RR statistics of {count:,} segments")


def _measure(
    store: Path, rate_hz: float, samples: int, rows: pd.DataFrame
) -> tuple[Indices, Floats]:
    stretch = max(round(_STRETCH_S * rate_hz), samples)
    starts = (rows["start_s"].to_numpy() * rate_hz).round().astype(int)
    if samples < stretch:
        starts -= starts % stretch
    starts = np.minimum(starts, np.maximum(rows["length"].to_numpy() - stretch, 0))
    measured: dict[tuple[int, int], Floats] = {}
    keys = list(zip(rows["start"], starts, strict=True))
    for trace, key in zip(read_block(store, rows), keys, strict=True):
        if key not in measured:
            signal = np.nan_to_num(trace[key[1] : key[1] + stretch])
            measured[key] = Rhythm().render(signal[None], rate_hz)[0]
    return rows["index"].to_numpy(), np.stack([measured[key] for key in keys])
