"""Make one view of every segment."""

from functools import partial

import numpy as np

from ecgfuse.cohort.cohort import RenderedRows
from ecgfuse.errors import EcgfuseError, naming, say
from ecgfuse.options import not_one_of
from ecgfuse.store import create_store
from ecgfuse.study.paths import Study
from ecgfuse.study.rows import write_rows
from ecgfuse.study.stores import open_cohort


def run(study: Study, view: str) -> None:
    if view not in study.params.views:
        raise EcgfuseError(f"params.yaml: {not_one_of('view', view, study.params.views)}.")
    options, cohort = study.params.views[view], open_cohort(study)
    # The store notes the kind, so that DVC sees a change in a view that has no values.
    about = options.model_dump(include={"kind", "leads"})
    with naming(f"params.yaml: views.{view}"), create_store(study.view(view), **about) as store:
        rows = cohort.view(options)
        count, *shape = rows.shape
        if options.stored:
            write_rows(store, rows, partial(_reopen, study, view), options.dtype, f"render {view}")
        else:
            rows[np.zeros(1, int)]  # This refuses data that the view cannot be made from.
    unit = "windows" if options.all_leads else "segments"
    say(f"render: {view}, {count:,} {unit} as {options.kind}, {' × '.join(map(str, shape))}")


def _reopen(study: Study, view: str) -> RenderedRows:
    return open_cohort(study).view(study.params.views[view])
