"""Score the model on test data."""

import numpy as np

from ecgfuse.atomic import write_json
from ecgfuse.errors import say, warn
from ecgfuse.evaluation.predictions import pool, write_predictions
from ecgfuse.evaluation.splits import describe_leak, leaked_patients, read_split
from ecgfuse.evaluation.subgroups import subgroups_of
from ecgfuse.evaluation.summary import database_warnings, summarize
from ecgfuse.evaluation.wording import describe_scores
from ecgfuse.inference.saved import read_model
from ecgfuse.store import read_array, read_attributes
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_features
from ecgfuse.tables import write_csv
from ecgfuse.training.folds import held_out


def run(study: Study) -> None:
    params, unit = study.params, study.params.evaluate.unit
    cohort, split, model = open_cohort(study), read_split(study.split), read_model(study.model)
    task = model.card.task_kind
    predictions = held_out(model, cohort, split, params, open_features(study))
    tested, baselines = np.flatnonzero((split.roles == "test").any(axis=0)), {}
    for k, name in enumerate(read_attributes(study.baselines)["names"]):
        outputs = read_array(study.baselines, f"p{k}")[tested]
        baselines[name] = pool(cohort, tested, outputs, unit)[1]
    subgroups = subgroups_of(cohort, predictions["segment"].to_numpy(), params.evaluate.subgroups)
    groups = cohort.attributes.get("class_groups", {})
    summary = summarize(predictions, task, params.seed, baselines, subgroups, groups)

    leaked, simulated = leaked_patients(split), bool(cohort.attributes["simulated"])
    warnings = database_warnings(cohort.table["database"], cohort.targets, task)
    write_predictions(study.metrics / "predictions.csv", predictions)
    for name, table in summary.plots.items():
        write_csv(study.metrics / "plots" / f"{name}.csv", table)
    rules = [{"fold": k, **fold.calibration.model_dump()} for k, fold in enumerate(model.folds)]
    write_json(
        study.metrics / "details.json",
        {"unit": unit, **summary.details, "calibration": rules, "warnings": warnings},
    )
    write_json(
        study.metrics / "test.json",
        {**summary.metrics, "leaked_patients": leaked, "simulated": simulated},
    )
    note = " (simulated data)" if simulated else ""
    say(f"evaluate: {describe_scores(summary.metrics, task)}{note}")
    for message in ([describe_leak(leaked)] if leaked else []) + warnings:
        warn(message)
