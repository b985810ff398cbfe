"""Simulated tables of segments and predictions."""

import numpy as np
import pandas as pd

from ecgfuse.evaluation.predictions import outcomes_of as outcomes_in
from ecgfuse.evaluation.predictions import predictions_table
from ecgfuse.tasks import task_for
from ecgfuse.tasks.classification import join_label
from ecgfuse.tasks.findings import Platt
from ecgfuse.tasks.single_label import Temperature


def segment_table(labels, patients=None, recordings=None, **columns):
    """By default each segment is a recording, and each recording a patient."""
    recordings = [f"r{i}" for i in (range(len(labels)) if recordings is None else recordings)]
    table = {
        "recording": recordings,
        "patient": recordings if patients is None else [f"p{i}" for i in patients],
        "label": list(labels),
        "database": "simulated",
        "lead": "II",
        "sex": "",
        "age": np.nan,
        "official": "",
        "content": recordings,
        "start_s": 0.0,
    }
    return pd.DataFrame(table | columns)


def guesses(truth, classes, rng, skill=2.0):
    """Calibrated probabilities: the posterior of unit noise with `skill` added on the truth."""
    evidence = rng.normal(size=(len(truth), classes)) + np.eye(classes)[truth] * skill
    odds = np.exp(evidence * skill)
    return odds / odds.sum(axis=1, keepdims=True)


def predictions(truth, probabilities, classes, **columns):
    units = segment_table(np.array(classes, object)[truth], **columns)
    return predictions_table(
        units, np.asarray(probabilities, float), task_for(classes), 0, Temperature()
    )


def findings(targets, probabilities, classes, **columns):
    """A table of several findings, each decided at 0.5. A target of NaN is unknown."""
    names = np.array(classes)
    labels = [join_label(names[row == 1], names[np.isnan(row)]) for row in np.asarray(targets)]
    ones = np.ones(len(classes))
    rule = Platt(slopes=ones, offsets=0 * ones, cutoffs=ones / 2, threshold=0.7)
    units, task = segment_table(labels, **columns), task_for(classes, "findings")
    return predictions_table(units, probabilities, task, 0, rule)


def outcomes_of(table, classes):
    return outcomes_in(table, task_for(classes))


def score(table, classes):
    return outcomes_of(table, classes).scores
