"""Choose the segments of the denoised recordings."""

from ecgfuse.cohort.cutting import cut
from ecgfuse.errors import say
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_recordings, write_cohort
from ecgfuse.tables import write_csv


def run(study: Study) -> None:
    recordings = open_recordings(study.denoised)
    cohort = cut(recordings, study.params.segment, find_beats=True)
    write_cohort(study, cohort)
    write_csv(study.metrics / "excluded.csv", cohort.excluded)
    skipped = len(cohort.excluded) - len(recordings.excluded)
    note = f"; skipped {skipped:,} leads (see metrics/excluded.csv)" if skipped else ""
    count = cohort.places["recording"].nunique()
    say(f"segment: {len(cohort):,} segments of {count:,} recordings{note}")
