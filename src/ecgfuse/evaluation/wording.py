"""Scores, counts and labels as messages, pages and manuscripts write them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ecgfuse.tasks import Task
from ecgfuse.tasks.classification import split_label

_WORDS = {
    **{key: key.upper() for key in ("auc", "f1", "mae", "rmse", "ppv", "npv")},
    "r2": "R²",
    "brier": "Brier score",
    "coverage": "interval coverage",
    "limit": "limit of agreement",
}
_SHARES = ("accuracy", "sensitivity", "specificity", "precision", "ppv", "npv", "coverage")
_IN_THE_OUTCOMES_UNIT = ("mae", "rmse", "bias", "lower_limit", "upper_limit")
_BASELINES = {
    "majority": "the majority class",
    "mean": "the mean",
    "rhythm": "RR statistics",
    "age_sex": "age and sex alone",
}


def score_name(key: str) -> str:
    """Return a score's name for the middle of a sentence, such as "macro AUC" for `macro_auc`."""
    return " ".join(_WORDS.get(word, word) for word in key.split("_"))


def heading(key: str) -> str:
    return capitalised(score_name(key))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def baseline_title(name: str) -> str:
    if name.startswith("view:"):
        return f"{name.removeprefix('view:')} alone"
    return _BASELINES.get(name, name)


def is_share(key: str) -> bool:
    """Tell whether a score is written as a percentage."""
    return key.endswith(_SHARES) and not key.endswith("average_precision")


def percent(share: float) -> str:
    """Only a perfect score reads as 100%, and only none as 0%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def decimal(value: float) -> str:
    return f"{value:z.3f}".replace("-", "−")


def number(value: float) -> str:
    """Write three significant digits, which suits an outcome of any size, and no exponent."""
    places = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:z,.{min(max(places, 0), 6)}f}".replace("-", "−")


def score(value: float, key: str) -> str:
    if is_share(key):
        return percent(value)
    return number(value) if key in _IN_THE_OUTCOMES_UNIT else decimal(value)


def gain(difference: float, key: str) -> str:
    """Write a difference of scores with its sign. That of shares is in percentage points."""
    size = f"{abs(difference) * 100:.1f}" if is_share(key) else score(abs(difference), key)
    if not difference:
        return size
    return f"+{size}" if difference > 0 else f"−{size}"


def estimate(value: float, bounds: Mapping[str, float] | None, key: str) -> str:
    """Write a score with its interval in brackets, if it has one of any width."""
    if not bounds or bounds["low"] == bounds["high"]:
        return score(value, key)
    return f"{score(value, key)} ({score(bounds['low'], key)} to {score(bounds['high'], key)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def label_text(label: Any, task: Task) -> str:
    """Write a label or an answer for a reader. Findings that are unknown go unmentioned."""
    if task.numeric:
        return f"{task.classes[0]} {number(float(label))}"
    present, unknown = ([label], []) if label in task.classes else split_label(label)
    return ", ".join(present) or ("no finding" if task.multilabel else " or ".join(unknown))


def describe_scores(scores: Mapping[str, Any], task: Task) -> str:
    """Put the main score, its interval if `scores` has one, and a second score on one line."""

    def named(key: str) -> str:
        return f"{score_name(key)} {score(scores[key], key) if key in scores else 'undefined'}"

    main = task.headline[0]
    text = named(main)
    if bounds := scores.get("interval", {}).get(main):
        text += f" (95% interval {score(bounds['low'], main)} to {score(bounds['high'], main)})"
    if "classes_scored" in scores:
        text += f" over {scores['classes_scored']} of {len(task.classes)} findings"
    others = ("macro_f1",) if "macro_f1" in task.headline else task.headline[1:3]
    return f"{text}, {', '.join(map(named, others))}, on {counted(scores['patients'], 'patient')}"
