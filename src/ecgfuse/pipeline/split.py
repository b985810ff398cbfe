"""Give every segment a role in every fold."""

import numpy as np
import pandas as pd

from ecgfuse.errors import say, warn
from ecgfuse.evaluation.assign_roles import make_split
from ecgfuse.evaluation.splits import ROLES, Split, describe_leak, leaked_patients
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort
from ecgfuse.tables import write_csv


def write_split(study: Study) -> Split:
    options = study.params.split
    cohort = open_cohort(study)
    segments = cohort.table
    split = make_split(segments, cohort.targets, cohort.task, options, study.params.seed)
    recordings, distinct = segments["recording"].nunique(), segments["content"].nunique()
    if distinct < recordings:
        say(
            f"split: only {distinct:,} of the {recordings:,} recordings are distinct. Each copy "
            "stays on the side of its original."
        )
    table = {
        "segment": np.arange(len(segments)),
        "recording": segments["recording"],
        "patient": segments["patient"],
        "group": split.groups,
        **{f"fold{fold}": roles for fold, roles in enumerate(split.roles)},
    }
    write_csv(study.split, pd.DataFrame(table))
    return split


def run(study: Study) -> None:
    options, split = study.params.split, write_split(study)
    how = "official" if options.by == "official" else f"by {options.by}"
    folds = f"{len(split.roles)} folds, the first with " if len(split.roles) > 1 else ""
    sizes = ", ".join(f"{len(split.rows(0, role)):,} {role}" for role in ROLES)
    say(f"split: {split.groups.max() + 1:,} patients, {how}; {folds}{sizes} segments")
    if leaked := leaked_patients(split):
        warn(describe_leak(leaked))
