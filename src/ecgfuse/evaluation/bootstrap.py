"""95% intervals by resampling patients, since one patient's recordings err together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.evaluation.metrics import (
    Outcomes,
    Ranking,
    class_scores,
    macro,
    overall_scores,
    rounded,
)

RESAMPLES = 2000
TAIL = 0.025
COMPARED = ("accuracy", "balanced_accuracy", "macro_f1")

_BATCH_VALUES = 2**19


def intervals(predictions: pd.DataFrame, classes: Sequence[str], seed: int) -> dict[str, Any]:
    """`low` and `high` of the scores, in the layout of `metrics.score`."""
    outcomes = Outcomes.of(predictions, classes)
    confusions, aucs = _resample([outcomes], seed, auc=True)
    overall = {**overall_scores(confusions[0]), "macro_auc": macro(aucs[0])}
    by_class = {**class_scores(confusions[0]), "auc": aucs[0]}
    found: dict[str, Any] = _percentiles(overall)
    found["accuracy"] = _widen(found["accuracy"], outcomes.patients.max() + 1)
    found["per_class"] = {}
    for i, name in enumerate(classes):
        own = found["per_class"][name] = _percentiles({k: v[:, i] for k, v in by_class.items()})
        counted = {
            "sensitivity": outcomes.truth == i,
            "specificity": outcomes.truth != i,
            "precision": outcomes.predicted == i,
        }
        for key, among in counted.items():
            if among.any():
                own[key] = _widen(own[key], len(np.unique(outcomes.patients[among])))
    return found


def accuracy_interval(outcomes: Outcomes, seed: int) -> dict[str, float]:
    accuracy = overall_scores(_resample([outcomes], seed, auc=False)[0][0])["accuracy"]
    return _widen(_percentiles({"accuracy": accuracy})["accuracy"], outcomes.patients.max() + 1)


def differences(
    first: Outcomes, others: Sequence[Outcomes], seed: int, *, auc: bool = False
) -> list[dict[str, dict[str, float]]]:
    """`low` and `high` of `first` minus each of `others`, which score the same rows.

    Both sides of a difference get the same resamples, so the patients' own difficulty cancels.
    """
    confusions, aucs = _resample([first, *others], seed, auc=auc)
    scores = {key: values for key, values in overall_scores(confusions).items() if key in COMPARED}
    if auc:
        scores["macro_auc"] = macro(aucs)
    return [
        _percentiles({key: values[0] - values[i + 1] for key, values in scores.items()})
        for i in range(len(others))
    ]


def _resample(models: Sequence[Outcomes], seed: int, *, auc: bool) -> tuple[Floats, Floats]:
    """Confusion counts `(models, resamples, true, predicted)` and AUCs `(..., classes)`."""
    patients = models[0].patients
    count, n = int(patients.max()) + 1, models[0].probabilities.shape[1]
    cells = [(patients * n + model.truth) * n + model.predicted for model in models]
    by_patient = np.array([np.bincount(c, minlength=count * n * n) for c in cells], float)
    by_patient = by_patient.reshape(len(models), count, n * n)
    rankings = [
        Ranking(model.truth == i, model.probabilities[:, i])
        for model in (models if auc else ())
        for i in range(n)
    ]
    confusions, aucs = [], []
    for weights in _draws(count, len(patients) if auc else count, seed):
        confusions.append(weights @ by_patient)
        if auc:
            of_units = weights.take(patients, axis=1)
            aucs.append([ranking.auc(of_units) for ranking in rankings])
    areas = np.concatenate(aucs, axis=1) if auc else np.empty(0)
    return (
        np.concatenate(confusions, axis=1).reshape(len(models), RESAMPLES, n, n),
        areas.reshape(-1, n, RESAMPLES).transpose(0, 2, 1),
    )


def _draws(patients: int, width: int, seed: int) -> Iterator[Floats]:
    """How often each patient is drawn, `(resamples, patients)`, in batches that fit a cache."""
    rng = np.random.default_rng(seed)
    batch = max(_BATCH_VALUES // width, 1)
    for start in range(0, RESAMPLES, batch):
        rows = min(batch, RESAMPLES - start)
        drawn = rng.integers(patients, size=(rows, patients)) + patients * np.arange(rows)[:, None]
        yield np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


def _percentiles(resampled: dict[str, Floats]) -> dict[str, dict[str, float]]:
    found = {}
    for key, values in resampled.items():
        if (defined := values[np.isfinite(values)]).size:
            low, high = np.quantile(defined, [TAIL, 1 - TAIL])
            found[key] = rounded({"low": low, "high": high})
    return found


def _widen(interval: dict[str, float], patients: int) -> dict[str, float]:
    """Resampling cannot show a mistake that never happened, so use the exact binomial bound."""
    bound = TAIL ** (1 / patients)
    if interval["low"] == 1:
        return rounded({"low": bound, "high": 1})
    if interval["high"] == 0:
        return rounded({"low": 0, "high": 1 - bound})
    return interval
