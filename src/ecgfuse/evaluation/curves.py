"""The tables behind the plots."""

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.forecasts import calibration_curve, decision_curve, of_positive
from ecgfuse.tasks.calibration import risk_coverage
from ecgfuse.tasks.classification import ClassOutcomes
from ecgfuse.tasks.metrics import reliability
from ecgfuse.tasks.outcomes import Outcomes

_MOST_POINTS = 200
_COLUMNS = {
    "confusion": ["label", "predicted"],
    "roc": ["class", "fpr", "tpr"],
    "precision_recall": ["class", "recall", "precision"],
    "reliability": ["confidence", "accuracy", "units"],
    "risk_coverage": ["coverage", "risk", "threshold"],
}


def plot_tables(
    outcomes: Outcomes, confidence: Floats | None, seed: int = 0, rival: Outcomes | None = None
) -> dict[str, pd.DataFrame]:
    """Return the table of each plot. A decision curve also shows the `rival` of age and sex."""
    if isinstance(outcomes, ClassOutcomes):
        tables = _of_classes(outcomes, confidence)
    else:
        # `dvc.yaml` lists these for every study, so they must exist.
        tables = {name: pd.DataFrame(columns=columns) for name, columns in _COLUMNS.items()}
        true, predicted = outcomes.targets[:, 0], outcomes.outputs[:, 0]
        pairs = {"label": true, "predicted": predicted}
        pairs |= {"mean": (true + predicted) / 2, "difference": predicted - true}
        tables["agreement"] = pd.DataFrame(pairs)
    if outcomes.task.positive is not None:
        probability, truth, patients = of_positive(outcomes)
        tables["calibration"] = calibration_curve(probability, truth)
        tables["decision_curve"] = decision_curve(probability, truth, patients, seed)
        if rival:
            tables["decision_curve"]["age_sex"] = decision_curve(*of_positive(rival), seed)["model"]
    return {name: table.round(6) for name, table in tables.items()}


def _of_classes(outcomes: ClassOutcomes, confidence: Floats | None) -> dict[str, pd.DataFrame]:
    roc, precision_recall = [], []
    for i, name in enumerate(outcomes.task.classes):
        level = np.unique(-outcomes.outputs[outcomes.known[:, i], i], return_inverse=True)[1]
        positive = outcomes.targets[outcomes.known[:, i], i] == 1
        if positive.all() or not positive.any():
            continue
        true, false = (np.cumsum(np.bincount(level, side)) for side in (positive, ~positive))
        fpr, tpr = np.append(0, false / false[-1]), np.append(0, true / true[-1])
        roc += [(name, fpr[k], tpr[k]) for k in _outline(fpr, tpr)]
        precision = np.append(true[0], true) / np.append(true[0] + false[0], true + false)
        precision_recall += [(name, tpr[k], precision[k]) for k in _outline(tpr, precision)]
    if confidence is None:
        confidence = outcomes.outputs.max(axis=1)
    threshold, coverage, risk = risk_coverage(np.asarray(confidence), outcomes.correct)
    kept = pd.DataFrame({"coverage": coverage, "risk": risk, "threshold": threshold})
    tables = {
        "confusion": outcomes.confusion_rows,
        "roc": roc,
        "precision_recall": precision_recall,
        "reliability": reliability(*outcomes.forecasts),
        "risk_coverage": kept.iloc[_outline(coverage, risk / max(risk.max(), 1e-9))],
    }
    return {name: pd.DataFrame(tables[name], columns=own) for name, own in _COLUMNS.items()}


def _outline(x: Floats, y: Floats) -> Indices:
    """Choose the points that keep a curve's shape: its ends and corners, thinned evenly."""
    dx, dy = np.diff(x), np.diff(y)
    straight = ((dx[:-1] == 0) & (dx[1:] == 0)) | ((dy[:-1] == 0) & (dy[1:] == 0))
    corners = np.setdiff1d(np.arange(len(x)), np.flatnonzero(straight) + 1)
    if len(corners) <= _MOST_POINTS:
        return corners
    along = np.append(0, np.cumsum(np.hypot(dx, dy)))[corners]
    return np.unique(corners[np.searchsorted(along, np.linspace(0, along[-1], _MOST_POINTS))])
