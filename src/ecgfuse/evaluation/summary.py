"""Everything that is measured on a table of test predictions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.evaluation.bootstrap import differences, intervals
from ecgfuse.evaluation.metrics import ratio, rounded
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.tasks import Task, split_label

_AGE_EDGES = (40, 60, 75)
_AGE_BANDS = ("under 40", "40 to 59", "60 to 74", "75 and over")


@dataclass(frozen=True)
class Summary:
    """`metrics` is small and all numbers, for a diff. `details` has the rest. Both are JSON."""

    metrics: dict[str, Any]
    details: dict[str, Any]


def summarize(
    predictions: pd.DataFrame, task: Task, seed: int, baselines: Mapping[str, Floats] | None = None
) -> Summary:
    """Score `predictions`, and set them beside the probabilities that `baselines` give its rows.

    The columns `uncertain`, `sex`, `age` and `database` are used where they exist.
    """
    outcomes = Outcomes.of(predictions, task)
    bounds = intervals(outcomes, seed)
    folds = [
        {"fold": int(fold), **_brief(Outcomes.of(rows, task))}
        for fold, rows in predictions.groupby("fold")
    ]
    beside = _beside(outcomes, baselines or {}, seed)
    subgroups = _subgroups(predictions, task, seed)

    metrics = pick(outcomes.scores, task.headline) | outcomes.scores
    metrics["interval"] = pick(bounds, task.headline)
    if len(folds) > 1:
        metrics["fold_std"] = spread(folds, outcomes.compared)
    if "uncertain" in predictions:
        sure = ~predictions["uncertain"].to_numpy(bool)
        risk = ratio((1 - outcomes.correct[sure]).sum(), sure.sum())
        metrics["abstention"] = rounded({"coverage": sure.mean(), "risk": risk})
    ends = outcomes.compared[0], outcomes.compared[-1]
    for key, rows in {"baselines": beside, "databases": subgroups.get("database")}.items():
        if rows:
            metrics[key] = {name: pick(found, ends) for name, found in rows.items()}
    details = {
        "classes": list(task.classes),
        **outcomes.confusion,
        "interval": bounds,
        "folds": folds,
        "baselines": beside,
        "subgroups": subgroups,
    }
    return Summary(metrics, details)


def pick(scores: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Those of `keys` that the data define."""
    return {key: scores[key] for key in keys if key in scores}


def spread(folds: list[dict[str, Any]], keys: Iterable[str]) -> dict[str, float]:
    """The standard deviation of each score that all `folds` have."""
    return rounded({k: np.std([fold.get(k, np.nan) for fold in folds], ddof=1) for k in keys})


def database_warnings(segments: pd.DataFrame) -> list[str]:
    """Warn of classes that one database supplies alone, in a study of several."""
    if segments["database"].nunique() < 2:
        return []
    pairs = segments[["label", "database"]].drop_duplicates()
    pairs = pairs.assign(label=[split_label(text)[0] for text in pairs["label"]]).explode("label")
    sources = pairs.groupby("label")["database"].unique()
    alone = [f"{label} ({names[0]})" for label, names in sources.items() if len(names) == 1]
    if not alone:
        return []
    which = "This class comes" if len(alone) == 1 else "Each of these classes comes"
    return [
        f"{which} from one database alone: {', '.join(alone)}. A model can score by recognising "
        "the recorder instead of the heart."
    ]


def _brief(outcomes: Outcomes) -> dict[str, Any]:
    return pick(outcomes.scores, ("units", "patients", *outcomes.compared, "classes_scored"))


def _beside(model: Outcomes, baselines: Mapping[str, Floats], seed: int) -> dict[str, Any]:
    """Each baseline's scores, and the model's `gain` over it."""
    others = [model.baseline(probabilities) for probabilities in baselines.values()]
    gains = differences(model, others, model.compared, seed) if others else []
    return {
        name: {**pick(other.scores, model.compared), "gain": gain}
        for name, other, gain in zip(baselines, others, gains, strict=True)
    }


def _subgroups(predictions: pd.DataFrame, task: Task, seed: int) -> dict[str, Any]:
    known = predictions.reindex(columns=["sex", "age", "database"])
    databases = known["database"].dropna().unique()
    bands = pd.cut(known["age"].astype(float), [0, *_AGE_EDGES, np.inf], False, _AGE_BANDS)
    members = {
        "sex": {name: known["sex"] == name for name in ("female", "male")},
        "age": {name: bands == name for name in _AGE_BANDS},
        "database": {n: known["database"] == n for n in sorted(databases) if len(databases) > 1},
    }
    found: dict[str, Any] = {}
    for kind, groups in members.items():
        for name, rows in groups.items():
            if rows.any():
                outcomes = Outcomes.of(predictions[rows.to_numpy()], task)
                bounds = intervals(outcomes, seed)
                scores = {**_brief(outcomes), "interval": bounds.get(task.headline[0])}
                if kind == "database":
                    scores |= outcomes.confusion | {"per_class": outcomes.scores["per_class"]}
                    scores["per_class_interval"] = bounds["per_class"]
                found.setdefault(kind, {})[name] = scores
    return found
