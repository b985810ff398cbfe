"""The report's curves of scores, calibration and learning."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.report.charts import Axis, Line, line_chart
from ecgfuse.report.wording import heading

MOST_CURVES = 14
"""As many as there are styles of line."""


def score_charts(
    plots: Mapping[str, pd.DataFrame], metrics: Mapping[str, Any], error_rate: float
) -> dict[str, Any]:
    scores = metrics["per_class"]
    commonest = sorted(scores, key=lambda name: -scores[name]["units"])[:MOST_CURVES]

    def share(label: str) -> Axis:
        return Axis(label, 0, 1, percent=True)

    def per_class(table: str, x: str, y: str, score: str) -> list[Line]:
        return [
            Line(f"{name} {scores[name][score]:.3f}", rows[x], rows[y])
            for name, rows in plots[table].groupby("class", sort=False)
            if name in commonest
        ]

    bins, kept = plots["reliability"], plots["risk_coverage"]
    radii = 2 + 7 * np.sqrt(bins["units"] / bins["units"].max())
    abstention = metrics["abstention"]
    risks = [
        Line("any threshold", kept["coverage"], kept["risk"]),
        Line("target error rate", [0, 1], [error_rate] * 2, guide=True),
    ]
    if "risk" in abstention:
        risks.append(Line("fitted threshold", [abstention["coverage"]], [abstention["risk"]]))
    return {
        "roc": line_chart(
            "ROC, each class against the rest",
            share("1 − specificity"),
            share("Sensitivity"),
            [*per_class("roc", "fpr", "tpr", "auc"), Line("chance", [0, 1], [0, 1], guide=True)],
        ),
        "precision_recall": line_chart(
            "Precision and recall",
            share("Recall (sensitivity)"),
            share("Precision"),
            per_class("precision_recall", "recall", "precision", "average_precision"),
        ),
        "reliability": line_chart(
            "Reliability",
            share("Predicted probability"),
            share("Observed rate"),
            [
                Line("the model", bins["confidence"], bins["accuracy"], radii, joined=False),
                Line("perfect calibration", [0, 1], [0, 1], guide=True),
            ],
        ),
        "bin_sizes": bins["units"].tolist(),
        "risk_coverage": line_chart(
            "Risk and coverage",
            share("Answered, most confident first"),
            Axis("Decisions that are wrong", 0, percent=True),
            risks,
        ),
    }


def learning_charts(curves: pd.DataFrame) -> list[dict[str, Any]]:
    def lines(**columns: str) -> list[Line]:
        return [
            Line(name, rows["epoch"], rows[column])
            for _, rows in curves.groupby("model", sort=False)
            for name, column in columns.items()
        ]

    if curves.empty:
        return []
    epoch = Axis("Epoch", whole=True)
    losses = lines(validation="validation_loss", training="train_loss")
    # Only a study of findings records its macro AUC.
    key = "macro_auc" if curves.filter(like="macro_auc").notna().any(axis=None) else "accuracy"
    axis = Axis(heading(key), high=1, percent=key == "accuracy")
    return [
        line_chart("Loss", epoch, Axis("Loss", 0), losses),
        line_chart(axis.label, epoch, axis, lines(validation=f"validation_{key}")),
    ]
