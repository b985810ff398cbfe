"""Resample and clean every recording."""

from ecgfuse.cohort.recordings import denoise
from ecgfuse.errors import say
from ecgfuse.store import create_store
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import StoredBlocks, open_recordings, write_recordings


def run(study: Study) -> None:
    options, raw = study.params.denoise, open_recordings(study.recordings)
    with create_store(study.denoised) as draft:
        write_recordings(draft, denoise(raw, options, StoredBlocks(draft)))
    if raw.kind.has_signal:
        steps = ", ".join(step.kind for step in options.steps) or "resampling only"
        count = len(raw.table) * len(raw.leads)
        say(f"denoise: {count:,} leads at {options.rate_hz:g} Hz ({steps})")
    else:
        say(f"denoise: {len(raw.table):,} {raw.kind.name}, left as they are")
