"""What `report.html` shows of a finished study."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Images
from ecgfuse.evaluation.bootstrap import RESAMPLES
from ecgfuse.evaluation.metrics import CALIBRATION_BINS
from ecgfuse.evaluation.predictions import classes_of, probabilities_of
from ecgfuse.evaluation.splits import describe_leak
from ecgfuse.report.charts import Axis, Line, line_chart
from ecgfuse.report.images import embed_image
from ecgfuse.report.strip import ecg_strip
from ecgfuse.report.verdict import baseline_title, findings

Json = Mapping[str, Any]

_MISTAKES = 6
_IMAGE_SIDE = 256
_REASONS, _NAMES_PER_REASON = 10, 4
_PACKAGES = (
    *("ecgfuse", "dvc", "numpy", "scipy", "scikit-learn", "torch", "timm"),
    *("pywavelets", "neurokit2", "opencv-python-headless", "wfdb", "zarr"),
)


@dataclass(frozen=True, eq=False)
class Example:
    """A segment: its row of the segment table, its image views, and the trace around it.

    `millivolts` starts at `start_s`. The segment itself lasts `length_s`.
    """

    row: Json
    images: Mapping[str, Images]
    millivolts: Floats
    rate_hz: float
    start_s: float
    length_s: float


@dataclass(frozen=True, eq=False)
class Results:
    """A study's outputs. `segments` has a `group` column, and `mistakes` have `confidence`."""

    parameters: Json
    attributes: Json
    segments: pd.DataFrame
    excluded: pd.DataFrame
    metrics: Json
    details: Json
    plots: Mapping[str, pd.DataFrame]
    learning: pd.DataFrame | None
    analyses: Json
    samples: Sequence[Example]
    mistakes: Sequence[Example]


def worst_mistakes(predictions: pd.DataFrame) -> pd.DataFrame:
    """The surest wrong answers, with their `confidence`. One a patient, for variety."""
    confidence = probabilities_of(predictions, classes_of(predictions)).max(axis=1)
    wrong = predictions.assign(confidence=confidence)[predictions.label != predictions.predicted]
    ranked = wrong.sort_values("confidence", ascending=False, kind="stable")
    return ranked.drop_duplicates("group").head(_MISTAKES)


def page_context(results: Results) -> dict[str, Any]:
    metrics, details, segments = results.metrics, results.details, results.segments
    databases = sorted(segments["database"].unique())
    own = results.attributes["dataset"] == "custom"
    unnamed = own * segments["recording"][segments["patient"] == segments["recording"]].nunique()
    unseen_databases = results.parameters["split"]["by"] == "database"
    baselines = {baseline_title(name): found for name, found in details["baselines"].items()}
    # The gain over the majority class is large, and would squeeze the others to dots.
    gains = [
        b["gain"]["accuracy"] for name, b in details["baselines"].items() if name != "majority"
    ]
    return {
        "metrics": metrics,
        "details": details,
        "data": results.attributes,
        "unit": details["unit"],
        "parameters": results.parameters,
        "leak": describe_leak(metrics["leaked_patients"]) if metrics["leaked_patients"] else None,
        "findings": findings(metrics, details, databases, unnamed, unseen_databases),
        "unnamed": unnamed,
        "cohort": {label: _cohort(rows) for label, rows in segments.groupby("label")},
        "everyone": _cohort(segments),
        "excluded": results.excluded["recording"].nunique(),
        "exclusions": _exclusions(results.excluded),
        "baselines": baselines,
        "widest_gain": max([0.01, *(max(-gain["low"], gain["high"]) for gain in gains)]),
        "charts": _charts(results),
        "learning": [] if results.learning is None else _learning(results.learning),
        "analyses": results.analyses,
        "samples": [_example(example) for example in results.samples],
        "mistakes": [_example(example) for example in results.mistakes],
        "settings": {key: list(_flatten(key, v)) for key, v in results.parameters.items()},
        "versions": _versions(),
        "resamples": RESAMPLES,
        "bins": CALIBRATION_BINS,
    }


def _cohort(segments: pd.DataFrame) -> dict[str, Any]:
    people = segments.drop_duplicates("group")
    sexes, ages = people["sex"][people["sex"] != ""], people["age"].dropna()
    return {
        "patients": len(people),
        "recordings": segments["recording"].nunique(),
        "segments": len(segments),
        "female": (sexes == "female").mean() if len(sexes) else None,
        "age": np.quantile(ages, [0.5, 0.25, 0.75]).round().astype(int) if len(ages) else None,
        "databases": sorted(segments["database"].unique()),
    }


def _exclusions(excluded: pd.DataFrame) -> dict[str, Any]:
    names = excluded.groupby("reason")["recording"].unique().items()
    reasons = sorted(names, key=lambda reason: -len(reason[1]))
    return {
        "shown": [(why, len(of), list(of[:_NAMES_PER_REASON])) for why, of in reasons[:_REASONS]],
        "more": len(reasons[_REASONS:]),
    }


def _charts(results: Results) -> dict[str, Any]:
    def share(label: str) -> Axis:
        return Axis(label, 0, 1, percent=True)

    def per_class(table: str, x: str, y: str, score: str) -> list[Line]:
        scores = results.metrics["per_class"]
        return [
            Line(f"{name} {scores[name][score]:.3f}", rows[x], rows[y])
            for name, rows in results.plots[table].groupby("class", sort=False)
        ]

    bins, kept = results.plots["reliability"], results.plots["risk_coverage"]
    radii = 2 + 7 * np.sqrt(bins["units"] / bins["units"].max())
    abstention = results.metrics["abstention"]
    aim = results.parameters["calibration"]["error_rate"]
    risks = [
        Line("any threshold", kept["coverage"], kept["risk"]),
        Line("error rate aimed at", [0, 1], [aim, aim], guide=True),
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
            share("Confidence"),
            share("Answers that are right"),
            [
                Line("the model", bins["confidence"], bins["accuracy"], radii, joined=False),
                Line("perfect calibration", [0, 1], [0, 1], guide=True),
            ],
        ),
        "bin_sizes": bins["units"].tolist(),
        "risk_coverage": line_chart(
            "Risk and coverage",
            share("Answered, surest first"),
            Axis("Answers that are wrong", 0, percent=True),
            risks,
        ),
    }


def _learning(curves: pd.DataFrame) -> list[dict[str, Any]]:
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
    accuracies = lines(validation="validation_accuracy")
    return [
        line_chart("Loss", epoch, Axis("Loss", 0), losses),
        line_chart("Accuracy", epoch, Axis("Accuracy", high=1, percent=True), accuracies),
    ]


def _example(example: Example) -> dict[str, Any]:
    begin = float(example.row["start_s"])
    in_context = len(example.millivolts) > round(example.length_s * example.rate_hz)
    shaded = [(begin, begin + example.length_s, 0.4)] if in_context else []
    return {
        **example.row,
        "end_s": begin + example.length_s,
        "strip": ecg_strip(example.millivolts, example.rate_hz, example.start_s, shaded),
        "images": {
            name: embed_image(pixels, _IMAGE_SIDE) for name, pixels in example.images.items()
        },
    }


def _flatten(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """Keys as `dvc exp run -S` spells them, with their values."""
    if isinstance(value, Mapping) and value:
        for name, inner in value.items():
            yield from _flatten(f"{key}.{name}", inner)
    elif isinstance(value, list) and any(isinstance(inner, Mapping) for inner in value):
        for position, inner in enumerate(value):
            yield from _flatten(f"{key}.{position}", inner)
    elif isinstance(value, list):
        yield key, f"[{', '.join(map(_text, value))}]"
    else:
        yield key, _text(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        return json.dumps(value)
    # A full path names its owner's machine. The Windows form reads both kinds of slash.
    path = PureWindowsPath(value)
    return f"…/{path.name}" if path.root and path.name else value


def _versions() -> dict[str, str]:
    found = {"python": f"{sys.version_info.major}.{sys.version_info.minor}"}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
