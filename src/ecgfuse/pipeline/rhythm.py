"""Measure RR statistics for every segment, which the rhythm baseline is fitted on."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import say
from ecgfuse.parallel import map_shards
from ecgfuse.store import (
    create_store,
    open_array,
    read_attributes,
    read_table,
    shards_of,
    write_array,
)
from ecgfuse.study.paths import Study
from ecgfuse.study.segments import read_segments, segment_samples
from ecgfuse.study.traces import PLACE, read_block
from ecgfuse.views.rhythm import Rhythm

# A beat holds no RR interval, so a shorter segment is measured over this much of its recording.
_SHORTEST_S = 10.0


def run(study: Study) -> None:
    attributes = read_attributes(study.segments)
    if attributes.get("pictures"):
        with create_store(study.rhythm, pictures=True):
            say("rhythm: pictures have no RR statistics")
        return
    rate_hz = attributes["rate_hz"]
    if segment_samples(study.segments) >= round(_SHORTEST_S * rate_hz):
        shards = shards_of(open_array(study.segments, "signals"))
        work = partial(_of_segments, study.segments)
        values = np.concatenate([*map_shards(work, shards, "rhythm")])
    else:
        values = _of_surroundings(study, rate_hz)
    with create_store(study.rhythm) as draft:
        write_array(draft, "values", values)
    say(f"rhythm: RR statistics of {len(values):,} segments")


def _of_segments(store: Path, rows: slice) -> Floats:
    return Rhythm().render_segments(read_segments(store, np.arange(rows.start, rows.stop)))


def _of_surroundings(study: Study, rate_hz: float) -> Floats:
    traces = read_table(study.denoised, "traces")[["recording", "lead", *PLACE]]
    places = read_table(study.segments, "segments")[["recording", "lead", "start_s"]]
    rows = places.reset_index().merge(traces, on=["recording", "lead"])
    work = partial(_measure_block, study.denoised, rate_hz)
    blocks = [block for _, block in rows.groupby("block")]
    at, values = map(np.concatenate, zip(*map_shards(work, blocks, "rhythm"), strict=True))
    return values[at.argsort()]


def _measure_block(store: Path, rate_hz: float, rows: pd.DataFrame) -> tuple[Indices, Floats]:
    span = round(_SHORTEST_S * rate_hz)
    starts = (rows["start_s"].to_numpy() * rate_hz).round().astype(int)
    starts = np.minimum(starts - starts % span, rows["length"].to_numpy() - span).clip(0)
    measured: dict[tuple[int, int], Floats] = {}
    keys = list(zip(rows["start"], starts, strict=True))
    for trace, key in zip(read_block(store, rows), keys, strict=True):
        if key not in measured:
            signal = np.nan_to_num(trace[key[1] : key[1] + span])
            measured[key] = Rhythm().render(signal[None], rate_hz)[0]
    return rows["index"].to_numpy(), np.stack([measured[key] for key in keys])
