"""Resample and clean every trace."""

from functools import partial
from pathlib import Path

import pandas as pd

from ecgfuse.errors import say
from ecgfuse.parallel import map_shards
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.store import create_store, read_attributes, read_table, write_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import PLACE, copy_blocks, read_block, write_block


def run(study: Study) -> None:
    say(f"denoise: {denoise(study.params.denoise, study.recordings, study.denoised)}")


def denoise(options: DenoiseOptions, source: Path, target: Path) -> str:
    """Write the store `target`, and return a summary."""
    traces = read_table(source, "traces")
    attributes = read_attributes(source)
    with create_store(target, **attributes) as draft:
        if attributes.get("pictures"):
            copy_blocks(source, draft, traces)
            summary = f"{len(traces):,} pictures, left as they are"
        else:
            traces = _denoise_traces(options, source, draft, traces)
            steps = ", ".join(step.kind for step in options.steps) or "resampling only"
            summary = f"{len(traces):,} leads at {options.rate_hz:g} Hz ({steps})"
        write_table(draft, "traces", traces)
        for name in ("beats", "excluded"):
            write_table(draft, name, read_table(source, name))
    return summary


def _denoise_traces(
    options: DenoiseOptions, source: Path, target: Path, traces: pd.DataFrame
) -> pd.DataFrame:
    blocks = [rows for _, rows in traces[["rate_hz", *PLACE]].groupby("block")]
    work = partial(_denoise_block, options, source, target)
    # The kernels release the GIL, and SciPy and Numba are slow to import in a new process.
    moved = pd.concat(map_shards(work, blocks, "denoise", threads=True))
    return traces.assign(rate_hz=options.rate_hz, start=moved.start, length=moved.length)


def _denoise_block(
    options: DenoiseOptions, source: Path, target: Path, rows: pd.DataFrame
) -> pd.DataFrame:
    leads = zip(read_block(source, rows), rows["rate_hz"], strict=True)
    clean = [options.apply(lead, rate_hz) for lead, rate_hz in leads]
    return write_block(target, int(rows["block"].iloc[0]), clean).set_axis(rows.index)
