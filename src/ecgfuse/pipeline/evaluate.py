"""Score the model on test data."""

from collections import defaultdict

import pandas as pd

from ecgfuse.atomic import write_json
from ecgfuse.errors import say, warn
from ecgfuse.evaluation.curves import plot_tables
from ecgfuse.evaluation.predictions import pool, predictions_table, write_predictions
from ecgfuse.evaluation.splits import describe_leak, leaked_patients, read_split
from ecgfuse.evaluation.summary import database_warnings, describe_scores, summarize
from ecgfuse.store import read_array, read_attributes, read_table
from ecgfuse.study.features import held_out
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv


def run(study: Study) -> None:
    unit = study.params.evaluate.unit
    attributes = read_attributes(study.segments)
    classes = attributes["classes"]
    split = read_split(study.split)
    segments = read_table(study.segments, "segments").assign(group=split.groups)
    names = read_attributes(study.baselines)["names"]
    rivals = {name: read_array(study.baselines, f"p{i}") for i, name in enumerate(names)}

    tables, rival_tables, calibrations = [], defaultdict(list), []
    for fold, rows, probabilities, calibration in held_out(study):
        units, pooled = pool(segments, rows, probabilities, unit)
        calibrated = calibration.apply(pooled)
        table = predictions_table(units, calibrated, classes, fold)
        tables.append(table.assign(uncertain=calibration.is_uncertain(calibrated)))
        calibrations.append({"fold": fold, **calibration.model_dump()})
        for name, values in rivals.items():
            pooled = pool(segments, rows, values[rows], unit)[1]
            rival_tables[name].append(predictions_table(units, pooled, classes, fold))
    predictions = _in_store_order(tables)
    baselines = {name: _in_store_order(parts) for name, parts in rival_tables.items()}

    summary = summarize(predictions, classes, study.params.seed, baselines)
    leaked, simulated = leaked_patients(split), bool(attributes["simulated"])
    warnings = database_warnings(segments)
    write_predictions(study.metrics / "predictions.csv", predictions)
    for name, table in plot_tables(predictions, classes).items():
        write_csv(study.metrics / "plots" / f"{name}.csv", table)
    write_json(
        study.metrics / "details.json",
        {"unit": unit, **summary.details, "calibration": calibrations, "warnings": warnings},
    )
    write_json(
        study.metrics / "test.json",
        {**summary.metrics, "leaked_patients": leaked, "simulated": simulated},
    )

    say(f"evaluate: {describe_scores(summary.metrics)}{' (simulated data)' * simulated}")
    for message in ([describe_leak(leaked)] if leaked else []) + warnings:
        warn(message)


def _in_store_order(folds: list[pd.DataFrame]) -> pd.DataFrame:
    """Rows then keep their places when the split changes, which keeps a diff readable."""
    return pd.concat(folds).sort_values("segment", ignore_index=True)
