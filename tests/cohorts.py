"""Simulated tables of segments and predictions."""

import numpy as np
import pandas as pd

from ecgfuse.evaluation.predictions import predictions_table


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
    return predictions_table(units, np.asarray(probabilities, float), classes, 0)
