"""Put the study's results on one page."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgfuse.atomic import write_text
from ecgfuse.errors import say
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.evaluation.splits import read_split
from ecgfuse.report.analyses import analyses_context
from ecgfuse.report.page import render_page
from ecgfuse.report.study_page import Example, Results, page_context, worst_mistakes
from ecgfuse.store import open_array, read_attributes, read_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import read_block
from ecgfuse.tables import read_csv

# A beat is hard to judge without its neighbours, and a strip of paper is ten seconds long.
_SHORTEST_S, _LONGEST_S = 5.0, 10.0


def run(study: Study) -> None:
    page = render_page("report.html", **page_context(_read_results(study)))
    write_text(study.metrics / "report.html", page)
    say(f"report: open metrics/report.html ({len(page.encode()) / 1000:,.0f} kB)")


def _read_results(study: Study) -> Results:
    segments = read_table(study.segments, "segments").assign(group=read_split(study.split).groups)
    traces = read_table(study.denoised, "traces")
    firsts = segments.assign(segment=segments.index).drop_duplicates("label").sort_values("label")
    mistakes = worst_mistakes(read_predictions(study.metrics / "predictions.csv"))
    learning = study.encoders / "_curves.csv"
    return Results(
        parameters=study.params.model_dump(mode="json"),
        attributes=read_attributes(study.segments),
        segments=segments,
        excluded=read_table(study.segments, "excluded"),
        metrics=json.loads((study.metrics / "test.json").read_bytes()),
        details=json.loads((study.metrics / "details.json").read_bytes()),
        plots={
            name: read_csv(study.metrics / "plots" / f"{name}.csv", ["class"])
            for name in ("roc", "precision_recall", "reliability", "risk_coverage")
        },
        learning=read_csv(learning, ["model"]) if learning.exists() else None,
        analyses=analyses_context(study.analyses),
        samples=[_read_example(study, traces, row) for row in firsts.to_dict("records")],
        mistakes=[_read_example(study, traces, row) for row in mistakes.to_dict("records")],
    )


def _read_example(study: Study, traces: pd.DataFrame, row: Mapping[str, Any]) -> Example:
    """Segments may be z-scored, so the trace comes from the denoised recording."""
    trace = traces[(traces["recording"] == row["recording"]) & (traces["lead"] == row["lead"])]
    (millivolts,) = read_block(study.denoised, trace)
    rate_hz = float(trace["rate_hz"].iloc[0])
    samples = open_array(study.segments, "signals").shape[1]
    shown = min(max(samples, round(_SHORTEST_S * rate_hz)), round(_LONGEST_S * rate_hz))
    first = round(row["start_s"] * rate_hz) - max(shown - samples, 0) // 2
    first = max(min(first, len(millivolts) - shown), 0)
    views = {name: open_array(study.view(name), "values") for name in study.params.views}
    images: Any = {name: view[row["segment"]] for name, view in views.items() if view.ndim == 4}
    excerpt = millivolts[first : first + shown].copy()  # a view would keep the whole block alive
    return Example(row, images, excerpt, rate_hz, first / rate_hz, samples / rate_hz)
