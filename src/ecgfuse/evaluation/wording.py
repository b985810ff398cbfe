"""Scores in words."""

from collections.abc import Mapping
from typing import Any

from ecgfuse.tasks import Task
from ecgfuse.tasks.classification import split_label

_WORDS = {"auc": "AUC", "f1": "F1", "mae": "MAE", "rmse": "RMSE", "r2": "R²"}
_SHARES = ("accuracy", "sensitivity", "specificity", "precision")


def score_name(key: str) -> str:
    """`macro_auc` is "macro AUC"."""
    return " ".join(_WORDS.get(word, word) for word in key.split("_"))


def is_share(key: str) -> bool:
    """Whether a score is written as a percentage."""
    return key.endswith(_SHARES) and not key.endswith("average_precision")


def score_text(key: str, value: float | None) -> str:
    if value is None:
        return "undefined"
    return f"{value:.1%}" if is_share(key) else f"{value:.3f}"


def label_text(label: str, task: Task) -> str:
    """A label or an answer for a reader. Findings that are unknown go unmentioned."""
    present, unknown = ([label], []) if label in task.classes else split_label(label)
    return ", ".join(present) or ("no finding" if task.multilabel else " or ".join(unknown))


def describe_scores(scores: Mapping[str, Any], task: Task) -> str:
    """The main score, with its interval if `scores` has one, and macro F1, on one line."""
    main = task.headline[0]
    text = f"{score_name(main)} {score_text(main, scores.get(main))}"
    if bounds := scores.get("interval", {}).get(main):
        low, high = (score_text(main, bounds[end]) for end in ("low", "high"))
        text += f" (95% interval {low} to {high})"
    if "classes_scored" in scores:
        text += f" over {scores['classes_scored']} of {len(task.classes)} findings"
    second = "macro_f1" if "macro_f1" in task.headline else task.headline[1]
    text += f", {score_name(second)} {score_text(second, scores.get(second))}"
    patients = scores["patients"]
    return f"{text}, on {patients:,} patient{'s' * (patients != 1)}"
