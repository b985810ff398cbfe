"""The charts of scores, calibration and learning, for the report and for a manuscript."""

from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.evaluation.wording import (
    counted,
    decimal,
    estimate,
    heading,
    number,
    percent,
    score_name,
)
from ecgfuse.report.charts import Axis, Chart, Line
from ecgfuse.report.results import Results
from ecgfuse.tasks.metrics import CALIBRATION_BINS

# There are this many styles of line.
_MOST_CURVES = 14
_MOST_DOTS = 2500
_DIAGONAL = ([0, 1], [0, 1])


def score_charts(results: Results) -> dict[str, Chart]:
    """Return the charts that suit the task, each under the name of its table or its file."""
    if results.task.numeric:
        return {"predicted": _predicted(results), "bland_altman": _bland_altman(results)}
    charts = {"roc": _roc(results), "precision_recall": _precision_recall(results)}
    if results.task.positive is None:
        charts["reliability"] = _reliability(results)
    else:
        charts |= {"calibration": _calibration(results), "decision_curve": _decisions(results)}
    return charts | {"risk_coverage": _risk_coverage(results)}


def _share(label: str) -> Axis:
    return Axis(label, 0, 1, percent=True)


def _named(results: Results, key: str) -> str:
    if key not in results.metrics:
        return f"{score_name(key)} undefined"
    return f"{score_name(key)} {estimate(results.metrics[key], results.bounds(key), key)}"


def _class_curves(results: Results, table: str, key: str) -> tuple[list[Line], str]:
    """Return the curve of the positive class or of each common one, and a sentence on them."""
    scores, task = results.metrics["per_class"], results.task
    commonest = sorted(scores, key=lambda name: -scores[name]["units"])[:_MOST_CURVES]
    lines = [
        Line(f"{name} {scores[name][key]:.3f}", rows.iloc[:, 1], rows.iloc[:, 2])
        for name, rows in results.plots[table].groupby("class", sort=False)
        if name in (commonest if task.positive is None else [task.positive])
    ]
    if task.positive is not None:
        return lines, f"The number by the positive class is its {score_name(key)}."
    noun = "finding" if task.multilabel else "class"
    caption = f"Each {noun} is set against the rest, and the number by it is its {score_name(key)}."
    if len(scores) > _MOST_CURVES:
        caption += f" The {_MOST_CURVES} commonest are drawn."
    return lines, caption


def _roc(results: Results) -> Chart:
    (lines, caption), metrics = _class_curves(results, "roc", "auc"), results.metrics
    if {"sensitivity", "specificity"} <= metrics.keys():
        point = [1 - metrics["specificity"]], [metrics["sensitivity"]]
        lines.append(Line("at the threshold", *point))
    lines.append(Line("chance", *_DIAGONAL, guide=True))
    return Chart("ROC curve", _share("1 − specificity"), _share("Sensitivity"), lines, caption)


def _precision_recall(results: Results) -> Chart:
    lines, caption = _class_curves(results, "precision_recall", "average_precision")
    axes = _share("Recall (sensitivity)"), _share("Precision (PPV)")
    return Chart("Precision and recall", *axes, lines, caption)


def _reliability(results: Results) -> Chart:
    bins, metrics = results.plots["reliability"], results.metrics
    radii = 2 + 7 * np.sqrt(bins["units"] / bins["units"].max())
    return Chart(
        "Reliability",
        _share("Predicted probability"),
        _share("Observed rate"),
        [
            Line("the model", bins["confidence"], bins["accuracy"], radii, joined=False),
            Line("perfect calibration", *_DIAGONAL, guide=True),
        ],
        f"The calibration error is {decimal(metrics['calibration_error'])} "
        f"({'all findings' if results.task.multilabel else 'predicted class'}, {CALIBRATION_BINS} "
        f"equal bins). From the left, the dots hold {'; '.join(map('{:,}'.format, bins['units']))} "
        "probabilities.",
    )


def _calibration(results: Results) -> Chart:
    groups = results.plots["calibration"]
    # A rare outcome would leave most of the plot empty.
    top = min(np.ceil(groups[["predicted", "observed"]].max(axis=None) * 10 + 0.5) / 10, 1)
    return Chart(
        "Calibration",
        Axis(f"Predicted probability of {results.task.positive}", 0, top, percent=True),
        Axis("Observed rate", 0, top, percent=True),
        [
            Line("the model", groups["predicted"], groups["observed"], 3.5),
            Line("perfect calibration", [0, top], [0, top], guide=True),
        ],
        f"The {results.unit}s are cut into {counted(len(groups), 'group')} at quantiles of their "
        f"probability: {_named(results, 'calibration_slope')}, "
        f"{_named(results, 'calibration_intercept')}, {_named(results, 'brier')}.",
    )


def _decisions(results: Results) -> Chart:
    curve = results.plots["decision_curve"]
    # The axis ends where the model has stopped finding anyone, or the odds grow without bound.
    useful = curve["threshold"][curve["model"] > 0]
    last = min(np.ceil(max([0.1, *useful]) * 10) / 10, 0.9)
    curve = curve[curve["threshold"] <= last]
    x, top = curve["threshold"], max(curve["high"].max(), curve["all"].max(), 0.01)
    floor = -top / 8
    band = curve["low"].clip(lower=floor), curve["high"].clip(lower=floor)
    # A curve ends at its first point under the plot.
    curve = curve.where((curve >= floor) | (curve.shift() >= floor))
    lines = [Line("the model", x, curve["model"], band=band)]
    if "age_sex" in curve:
        lines.append(Line("age and sex alone", x, curve["age_sex"]))
    lines += [
        Line("act on all", x, curve["all"], guide=True),
        Line("act on none", [0, last], [0, 0], guide=True),
    ]
    return Chart(
        "Decision curve",
        Axis("Threshold probability", 0, last, percent=True),
        Axis("Net benefit", floor, top * 1.05),
        lines,
        f"The net benefit of acting on each {results.unit} whose probability of "
        f"{results.task.positive} reaches the threshold. The band is the model's 95% interval.",
    )


def _risk_coverage(results: Results) -> Chart:
    kept, abstention = results.plots["risk_coverage"], results.metrics["abstention"]
    lines = [Line("any threshold", kept["coverage"], kept["risk"])]
    if (wanted := results.calibration.get("error_rate")) is not None:
        lines.append(Line("target error rate", [0, 1], [wanted] * 2, guide=True))
    caption = f"The fitted threshold keeps {percent(abstention['coverage'])} of {results.unit}s"
    if "risk" in abstention:
        lines.append(Line("fitted threshold", [abstention["coverage"]], [abstention["risk"]]))
        caption += f", with {percent(abstention['risk'])} of the decisions wrong"
    axes = _share("Answered, most confident first"), Axis("Wrong decisions", 0, percent=True)
    return Chart("Risk and coverage", *axes, lines, f"{caption}.")


def _dots(results: Results, x: str, y: str) -> tuple[Line, str]:
    pairs = results.plots["agreement"]
    drawn = pairs.sample(_MOST_DOTS, random_state=0) if len(pairs) > _MOST_DOTS else pairs
    which = f"{len(drawn):,}, drawn at random, of " if len(drawn) < len(pairs) else ""
    caption = f"The dots are {which}the {counted(len(pairs), f'test {results.unit}')}."
    return Line("", drawn[x], drawn[y], 2.6 if len(drawn) < 500 else 1.6, joined=False), caption


def _predicted(results: Results) -> Chart:
    (dots, caption), name = _dots(results, "label", "predicted"), results.task.classes[0]
    values = results.plots["agreement"][["label", "predicted"]].to_numpy()
    margin = np.ptp(values) / 25 or 1
    ends = [values.min() - margin, values.max() + margin]
    return Chart(
        "Predicted against true",
        Axis(f"True {name}", *ends),
        Axis(f"Predicted {name}", *ends),
        [dots, Line("perfect prediction", ends, ends, guide=True)],
        f"{caption} {_named(results, 'mae')}, {_named(results, 'r2')}.",
    )


def _bland_altman(results: Results) -> Chart:
    (dots, caption), metrics = _dots(results, "mean", "difference"), results.metrics
    means = results.plots["agreement"]["mean"]
    ends, lines = [means.min(), means.max()], [dots]
    for key in ("bias", "lower_limit", "upper_limit"):
        if key in metrics:
            name = f"bias {number(metrics[key])}" if key == "bias" else "limits of agreement"
            bounds = results.bounds(key)
            band = ([bounds["low"]] * 2, [bounds["high"]] * 2) if bounds else None
            lines.append(Line(name, ends, [metrics[key]] * 2, guide=key != "bias", band=band))
    return Chart(
        "Bland-Altman plot",
        Axis(f"Mean of predicted and true {results.task.classes[0]}"),
        Axis("Predicted minus true"),
        lines,
        f"{caption} The limits lie 1.96 standard deviations from the bias, and the bands are 95% "
        "intervals.",
    )


def learning_charts(curves: pd.DataFrame) -> dict[str, Chart]:
    def lines(**columns: Any) -> list[Line]:
        return [
            Line(name, rows["epoch"], rows[column])
            for _, rows in curves.groupby("model", sort=False)
            for name, column in columns.items()
        ]

    if curves.empty:
        return {}
    epoch, caption = Axis("Epoch", whole=True), "There is one line for each trained network."
    losses = lines(validation="validation_loss", training="train_loss")
    logged = curves.dropna(axis=1, how="all")
    key = next((k for k in ("mae", "macro_auc") if f"validation_{k}" in logged), "accuracy")
    axis = Axis(heading(key), high=None if key == "mae" else 1, percent=key == "accuracy")
    scores = lines(validation=f"validation_{key}")
    return {
        "loss": Chart("Loss in training", epoch, Axis("Loss", 0), losses, caption),
        "learning": Chart(f"{axis.label} in training", epoch, axis, scores, caption),
    }
