"""Measure RR statistics for every segment, which the rhythm baseline is fitted on."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ecgfuse.arrays import Floats, Indices, batches_of
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import say
from ecgfuse.parallel import map_shards
from ecgfuse.signal.windows import R_WAVES
from ecgfuse.store import create_store, write_array
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort
from ecgfuse.views.rhythm import Rhythm, statistics_of

# A beat holds no RR interval, so a shorter segment is measured over this much of its recording.
_SHORTEST_S = 10.0
_TASK_SEGMENTS = 2**13


def run(study: Study) -> None:
    cohort = open_cohort(study)
    with create_store(study.rhythm) as draft:
        if not cohort.kind.has_signal:
            say(f"rhythm: {cohort.kind.name} have no RR statistics")
            return
        batches = list(batches_of(len(cohort), _TASK_SEGMENTS))
        if R_WAVES in cohort.rows and cohort.samples >= round(_SHORTEST_S * cohort.rate_hz):
            work = partial(_of_beats, cohort.rate_hz, cohort.samples)
            parts = map_shards(work, [cohort.rows[R_WAVES][rows] for rows in batches], "rhythm")
        else:
            parts = map_shards(partial(_of_surroundings, study), batches, "rhythm")
        write_array(draft, "values", np.concatenate([*parts]))
    say(f"rhythm: RR statistics of {len(cohort):,} segments")


def _of_beats(rate_hz: float, samples: int, beats: Indices) -> Floats:
    return statistics_of([row[row >= 0] for row in beats], rate_hz, samples)


def _of_surroundings(study: Study, rows: Indices) -> Floats:
    return np.array([*_measure_around(open_cohort(study), rows)])


def _measure_around(cohort: Cohort, rows: Indices) -> Iterator[Floats]:
    span = max(round(_SHORTEST_S * cohort.rate_hz), cohort.samples)
    for (recording, lead), own in cohort.places.iloc[rows].groupby(["recording", "lead"]):
        trace = np.nan_to_num(cohort.recordings.read(recording)[lead])
        starts = np.minimum(own["start"] - own["start"] % span, len(trace) - span).clip(lower=0)
        distinct, places = np.unique(starts, return_inverse=True)
        stretches = np.array([trace[start : start + span] for start in distinct])
        yield from Rhythm().render(stretches, cohort.rate_hz)[places]
