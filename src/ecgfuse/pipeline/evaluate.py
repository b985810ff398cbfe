"""Score the model on test data."""

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.atomic import write_json
from ecgfuse.errors import say, warn
from ecgfuse.evaluation.curves import plot_tables
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.evaluation.predictions import pool, predictions_table, write_predictions
from ecgfuse.evaluation.splits import describe_leak, leaked_patients, read_split
from ecgfuse.evaluation.summary import database_warnings, summarize
from ecgfuse.evaluation.wording import describe_scores
from ecgfuse.store import read_array, read_attributes, read_table
from ecgfuse.study.features import held_out
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv
from ecgfuse.tasks import task_for


def run(study: Study) -> None:
    unit = study.params.evaluate.unit
    attributes = read_attributes(study.segments)
    task = task_for(attributes["classes"], attributes.get("multilabel", False))
    split = read_split(study.split)
    segments = read_table(study.segments, "segments").assign(group=split.groups)
    names = read_attributes(study.baselines)["names"]
    rivals = {name: read_array(study.baselines, f"p{i}") for i, name in enumerate(names)}

    tables, calibrations = [], []
    by_baseline: dict[str, list[Floats]] = {name: [] for name in names}
    for fold, rows, probabilities, calibration in held_out(study):
        units, pooled = pool(segments, rows, probabilities, unit)
        tables.append(predictions_table(units, calibration.apply(pooled), task, fold, calibration))
        calibrations.append({"fold": fold, **calibration.model_dump()})
        for name, values in rivals.items():
            by_baseline[name].append(pool(segments, rows, values[rows], unit)[1])
    # In the store's order, rows keep their places when the split changes, so a diff stays readable.
    predictions = pd.concat(tables, ignore_index=True).sort_values("segment")
    baselines = {name: np.concatenate(of)[predictions.index] for name, of in by_baseline.items()}

    summary = summarize(predictions, task, study.params.seed, baselines)
    leaked, simulated = leaked_patients(split), bool(attributes["simulated"])
    warnings = database_warnings(segments)
    write_predictions(study.metrics / "predictions.csv", predictions)
    plots = plot_tables(Outcomes.of(predictions, task), predictions["confidence"].to_numpy())
    for name, table in plots.items():
        write_csv(study.metrics / "plots" / f"{name}.csv", table)
    write_json(
        study.metrics / "details.json",
        {"unit": unit, **summary.details, "calibration": calibrations, "warnings": warnings},
    )
    write_json(
        study.metrics / "test.json",
        {**summary.metrics, "leaked_patients": leaked, "simulated": simulated},
    )

    say(f"evaluate: {describe_scores(summary.metrics, task)}{' (simulated data)' * simulated}")
    for message in ([describe_leak(leaked)] if leaked else []) + warnings:
        warn(message)
