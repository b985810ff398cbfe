"""Put the study's results on one page."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ecgfuse.analysis.excerpts import Excerpt
from ecgfuse.atomic import write_text
from ecgfuse.errors import say
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.evaluation.splits import read_split
from ecgfuse.report.analyses import analyses_context
from ecgfuse.report.examples import Example, class_examples, worst_mistakes
from ecgfuse.report.page import render_page
from ecgfuse.report.study_page import Results, page_context
from ecgfuse.store import open_array, read_attributes, read_table
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.study.segments import segment_samples
from ecgfuse.study.traces import read_block, read_pictures
from ecgfuse.tables import read_csv


def run(study: Study) -> None:
    page = render_page("report.html", **page_context(_read_results(study)))
    write_text(study.metrics / "report.html", page)
    say(f"report: open metrics/report.html ({len(page.encode()) / 1000:,.0f} kB)")


def _read_results(study: Study) -> Results:
    index = SegmentIndex.read(study.segments)
    mistakes = worst_mistakes(read_predictions(study.metrics / "predictions.csv"), index.task)
    learning = study.encoders / "_curves.csv"
    wide = [name for name, view in study.params.views.items() if view.all_leads]
    return Results(
        parameters=study.params.model_dump(mode="json"),
        attributes=read_attributes(study.segments),
        task=index.task,
        segments=index.table.assign(group=read_split(study.split).groups),
        excluded=read_table(study.segments, "excluded"),
        metrics=json.loads((study.metrics / "test.json").read_bytes()),
        details=json.loads((study.metrics / "details.json").read_bytes()),
        plots={
            name: read_csv(study.metrics / "plots" / f"{name}.csv", ["class"])
            for name in ("roc", "precision_recall", "reliability", "risk_coverage")
        },
        learning=read_csv(learning, ["model"]) if learning.exists() else None,
        analyses=analyses_context(study.analyses, wide),
        samples=list(_read_examples(study, index, class_examples(index.table, index.task))),
        mistakes=list(_read_examples(study, index, mistakes)),
        wide=wide,
    )


def _read_examples(study: Study, index: SegmentIndex, rows: pd.DataFrame) -> Iterator[Example]:
    traces = read_table(study.denoised, "traces")
    pictures = read_attributes(study.segments).get("pictures")
    views = {name: view for name, view in study.params.views.items() if view.output == "image"}
    for row in rows.to_dict("records"):
        at, images = row["segment"], {}
        for name, view in views.items():
            place = index.window[at] if view.all_leads else at
            images[name] = np.asarray(open_array(study.view(name), "values")[place])
        if pictures:
            (picture,) = read_pictures(study.segments, slice(at, at + 1))
            yield Example(row, {"the file": picture, **images})
            continue
        # Segments may be z-scored, so the trace comes from the denoised recording.
        trace = traces[(traces["recording"] == row["recording"]) & (traces["lead"] == row["lead"])]
        rate_hz = float(trace["rate_hz"].iloc[0])
        length_s = segment_samples(study.segments) / rate_hz
        whole = Excerpt(read_block(study.denoised, trace)[0], rate_hz, 0)
        yield Example(row, images, whole.shown(row["start_s"], length_s), length_s)
