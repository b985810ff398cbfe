"""Put the study's results on one page."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ecgfuse.atomic import write_text
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import say
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.weights import CURVES
from ecgfuse.inputs import PICTURES
from ecgfuse.report.analyses import analyses_context
from ecgfuse.report.examples import Example, class_examples, worst_mistakes
from ecgfuse.report.page import render_page
from ecgfuse.report.study_page import Results, page_context
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_view
from ecgfuse.tables import read_csv


def run(study: Study) -> None:
    page = render_page("report.html", **page_context(_read_results(study)))
    write_text(study.metrics / "report.html", page)
    say(f"report: open metrics/report.html ({len(page.encode()) / 1000:,.0f} kB)")


def _read_results(study: Study) -> Results:
    cohort, learning = open_cohort(study), study.encoders / CURVES
    task = study.params.task_for(cohort.task)
    segments = cohort.table.assign(group=read_split(study.split).groups)
    mistakes = worst_mistakes(read_predictions(study.metrics / "predictions.csv"), task)
    wide = [name for name, view in study.params.views.items() if view.all_leads]
    return Results(
        parameters=study.params.model_dump(mode="json"),
        attributes={**cohort.attributes, "pictures": not cohort.kind.has_signal},
        task=task,
        segments=segments,
        targets=cohort.targets,
        excluded=cohort.excluded,
        metrics=json.loads((study.metrics / "test.json").read_bytes()),
        details=json.loads((study.metrics / "details.json").read_bytes()),
        plots={
            name: read_csv(study.metrics / "plots" / f"{name}.csv", ["class"])
            for name in ("roc", "precision_recall", "reliability", "risk_coverage")
        },
        learning=read_csv(learning, ["model"]) if learning.exists() else None,
        analyses=analyses_context(study.analyses, wide),
        samples=list(_read_examples(study, cohort, class_examples(segments, cohort.targets, task))),
        mistakes=list(_read_examples(study, cohort, mistakes)),
        wide=wide,
    )


def _read_examples(study: Study, cohort: Cohort, rows: pd.DataFrame) -> Iterator[Example]:
    views = {name: view for name, view in study.params.views.items() if view.output == "image"}
    layout, length_s = cohort.layout("shared"), cohort.samples / cohort.rate_hz
    stored = {name: layout.arrange(v, open_view(study, cohort, name)) for name, v in views.items()}
    for row in rows.to_dict("records"):
        images = {name: view.read(np.array([row["segment"]]))[0] for name, view in stored.items()}
        # Segments may be z-scored, so the trace comes from the denoised recording.
        place = cohort.places.iloc[row["segment"]]
        lead = cohort.recordings.read(place["recording"])[place["lead"]]
        if cohort.kind.has_signal:
            trace = Excerpt(lead, cohort.rate_hz, 0).shown(row["start_s"], length_s)
            yield Example(row, images, trace, length_s)
        else:
            yield Example(row, {"the file": PICTURES.pixels(lead), **images})
