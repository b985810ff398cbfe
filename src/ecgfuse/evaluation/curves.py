"""The tables behind the plots."""

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.metrics import reliability
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.tasks.calibration import risk_coverage

_MOST_POINTS = 200


def plot_tables(outcomes: Outcomes, confidence: Floats) -> dict[str, pd.DataFrame]:
    """`confusion`, `roc`, `precision_recall`, `reliability` and `risk_coverage`."""
    roc, precision_recall = [], []
    for i, name in enumerate(outcomes.task.classes):
        level = np.unique(-outcomes.probabilities[outcomes.known[:, i], i], return_inverse=True)[1]
        positive = outcomes.targets[outcomes.known[:, i], i] == 1
        if positive.all() or not positive.any():
            continue
        true, false = (np.cumsum(np.bincount(level, side)) for side in (positive, ~positive))
        fpr, tpr = np.append(0, false / false[-1]), np.append(0, true / true[-1])
        roc += [(name, fpr[k], tpr[k]) for k in _outline(fpr, tpr)]
        precision = np.append(true[0], true) / np.append(true[0] + false[0], true + false)
        precision_recall += [(name, tpr[k], precision[k]) for k in _outline(tpr, precision)]
    threshold, coverage, risk = risk_coverage(confidence, outcomes.correct)
    kept = pd.DataFrame({"coverage": coverage, "risk": risk, "threshold": threshold})
    tables = {
        "confusion": outcomes.confusion_rows,
        "roc": pd.DataFrame(roc, columns=["class", "fpr", "tpr"]),
        "precision_recall": pd.DataFrame(
            precision_recall, columns=["class", "recall", "precision"]
        ),
        "reliability": reliability(*outcomes.forecasts),
        "risk_coverage": kept.iloc[_outline(coverage, risk / max(risk.max(), 1e-9))],
    }
    return {name: table.round(6) for name, table in tables.items()}


def _outline(x: Floats, y: Floats) -> Indices:
    """Points that keep a curve's shape: its ends and corners, thinned evenly along its length."""
    dx, dy = np.diff(x), np.diff(y)
    straight = ((dx[:-1] == 0) & (dx[1:] == 0)) | ((dy[:-1] == 0) & (dy[1:] == 0))
    corners = np.setdiff1d(np.arange(len(x)), np.flatnonzero(straight) + 1)
    if len(corners) <= _MOST_POINTS:
        return corners
    along = np.append(0, np.cumsum(np.hypot(dx, dy)))[corners]
    return np.unique(corners[np.searchsorted(along, np.linspace(0, along[-1], _MOST_POINTS))])
