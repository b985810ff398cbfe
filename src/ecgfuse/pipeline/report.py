"""Put the study's results on one page."""

import json

from ecgfuse.atomic import write_text
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import say
from ecgfuse.evaluation.overlap import starting_overlaps
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.weights import CURVES
from ecgfuse.report.analyses import analyses_context
from ecgfuse.report.examples import class_examples, read_examples, worst_mistakes
from ecgfuse.report.results import Results
from ecgfuse.report.study_page import report_page
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_view
from ecgfuse.tables import read_csv


def run(study: Study) -> None:
    cohort, views, curves = open_cohort(study), study.params.views, study.encoders / CURVES
    results, layout = read_results(study, cohort), cohort.layout("shared")
    wide = [name for name, view in views.items() if view.all_leads]
    images = {
        name: layout.arrange(view, open_view(study, cohort, name))
        for name, view in views.items()
        if view.output == "image"
    }
    mistakes = worst_mistakes(read_predictions(study.metrics / "predictions.csv"), results.task)
    samples = class_examples(results.segments, results.targets, results.task)
    page = report_page(
        results,
        read_examples(cohort, images, mistakes),
        read_examples(cohort, images, samples),
        wide,
        read_csv(curves, ["model"]) if curves.exists() else None,
        analyses_context(study.analyses, wide),
    )
    write_text(study.metrics / "report.html", page)
    say(f"report: open metrics/report.html ({len(page.encode()) / 1000:,.0f} kB)")


def read_results(study: Study, cohort: Cohort) -> Results:
    """Gather what the stages up to `evaluate` wrote."""
    params, split = study.params, read_split(study.split)
    encoders = map(params.encoder_of, params.views)
    return Results(
        parameters=params.model_dump(mode="json"),
        attributes={**cohort.attributes, "pictures": not cohort.kind.has_signal},
        task=params.task_for(cohort.task),
        segments=cohort.table.assign(group=split.groups),
        targets=cohort.targets,
        roles=split.roles,
        excluded=cohort.excluded,
        metrics=json.loads((study.metrics / "test.json").read_bytes()),
        details=json.loads((study.metrics / "details.json").read_bytes()),
        plots={
            file.stem: read_csv(file, ["class"])
            for file in (study.metrics / "plots").glob("*.csv")
            if file.stem != "confusion"
        },
        overlaps=starting_overlaps(encoders, study.home, cohort.attributes["dataset"]),
    )
