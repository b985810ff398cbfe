"""The tables behind the plots."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.metrics import Outcomes, Ranking, reliability
from ecgfuse.tasks.calibration import risk_coverage

_MOST_POINTS = 200


def plot_tables(predictions: pd.DataFrame, classes: Sequence[str]) -> dict[str, pd.DataFrame]:
    """`confusion`, `roc`, `precision_recall`, `reliability` and `risk_coverage`."""
    outcomes = Outcomes.of(predictions, classes)
    roc, precision_recall = [], []
    for i, name in enumerate(classes):
        true, false = Ranking(outcomes.truth == i, outcomes.probabilities[:, i]).counts()
        if true[-1] == 0 or false[-1] == 0:
            continue
        fpr, tpr = np.append(0, false / false[-1]), np.append(0, true / true[-1])
        roc += [(name, fpr[k], tpr[k]) for k in _outline(fpr, tpr)]
        precision = np.append(true[0], true) / np.append(true[0] + false[0], true + false)
        precision_recall += [(name, tpr[k], precision[k]) for k in _outline(tpr, precision)]
    threshold, coverage, risk = risk_coverage(outcomes.confidence, outcomes.correct)
    kept = pd.DataFrame({"coverage": coverage, "risk": risk, "threshold": threshold})
    tables = {
        # DVC's confusion template counts rows, so it needs one per unit.
        "confusion": predictions[["label", "predicted"]],
        "roc": pd.DataFrame(roc, columns=["class", "fpr", "tpr"]),
        "precision_recall": pd.DataFrame(
            precision_recall, columns=["class", "recall", "precision"]
        ),
        "reliability": reliability(outcomes.confidence, outcomes.correct),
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
