"""Everything that is measured on a table of test predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.evaluation.bootstrap import COMPARED, accuracy_interval, differences, intervals
from ecgfuse.evaluation.metrics import Outcomes, overall_scores, ratio, rounded, score

HEADLINE = (*COMPARED, "macro_auc")

_AGE_EDGES = (40, 60, 75)
_AGE_BANDS = ("under 40", "40 to 59", "60 to 74", "75 and over")


@dataclass(frozen=True)
class Summary:
    """`metrics` is small and all numbers, for a diff. `details` has the rest. Both are JSON."""

    metrics: dict[str, Any]
    details: dict[str, Any]


def summarize(
    predictions: pd.DataFrame,
    classes: Sequence[str],
    seed: int,
    baselines: Mapping[str, pd.DataFrame] | None = None,
) -> Summary:
    """Score `predictions`, and set them beside `baselines` of the same rows in the same order.

    The columns `uncertain`, `sex`, `age` and `database` are used where they exist.
    """
    scores = score(predictions, classes)
    outcomes = Outcomes.of(predictions, classes)
    bounds = intervals(predictions, classes, seed)
    folds = [
        {"fold": int(fold), **_brief(Outcomes.of(rows, classes))}
        for fold, rows in predictions.groupby("fold")
    ]
    beside = _beside(outcomes, baselines or {}, classes, seed)

    metrics = {key: scores[key] for key in HEADLINE if key in scores} | scores
    metrics["interval"] = {key: bounds[key] for key in HEADLINE if key in bounds}
    if len(folds) > 1:
        spread = {key: np.std([fold[key] for fold in folds], ddof=1) for key in COMPARED}
        metrics["fold_std"] = rounded(spread)
    if "uncertain" in predictions:
        sure = ~predictions["uncertain"].to_numpy(bool)
        risk = ratio((sure & ~outcomes.correct).sum(), sure.sum())
        metrics["abstention"] = rounded({"coverage": sure.mean(), "risk": risk})
    if beside:
        metrics["baselines"] = {
            name: {key: found[key] for key in ("accuracy", "macro_f1")}
            for name, found in beside.items()
        }
    details = {
        "classes": list(classes),
        "confusion": outcomes.confusion.tolist(),
        "interval": bounds,
        "folds": folds,
        "baselines": beside,
        "subgroups": _subgroups(predictions, classes, seed),
    }
    return Summary(metrics, details)


def describe_scores(metrics: Mapping[str, Any]) -> str:
    """The headline of `Summary.metrics` on one line."""
    bounds = metrics["interval"]["accuracy"]
    return (
        f"accuracy {metrics['accuracy']:.1%} (95% interval {bounds['low']:.1%} to "
        f"{bounds['high']:.1%}), macro F1 {metrics['macro_f1']:.3f}, "
        f"on {metrics['patients']:,} patients"
    )


def database_warnings(segments: pd.DataFrame) -> list[str]:
    """Warn of classes that one database supplies alone, in a study of several."""
    if segments["database"].nunique() < 2:
        return []
    sources = segments.groupby("label")["database"].unique()
    alone = [f"{label} ({names[0]})" for label, names in sources.items() if len(names) == 1]
    if not alone:
        return []
    which = "This class comes" if len(alone) == 1 else "Each of these classes comes"
    return [
        f"{which} from one database alone: {', '.join(alone)}. A model can score by recognising "
        "the recorder instead of the heart."
    ]


def _brief(outcomes: Outcomes) -> dict[str, Any]:
    scores = overall_scores(outcomes.confusion)
    return {
        "units": len(outcomes.truth),
        "patients": int(outcomes.patients.max()) + 1,
        **rounded({key: scores[key] for key in COMPARED}),
    }


def _beside(
    model: Outcomes, baselines: Mapping[str, pd.DataFrame], classes: Sequence[str], seed: int
) -> dict[str, Any]:
    """Each baseline's scores, and the model's `gain` over it."""
    if not baselines:
        return {}
    others = [Outcomes.of(table, classes) for table in baselines.values()]
    ours = overall_scores(model.confusion)
    found = {}
    for name, other, bounds in zip(
        baselines, others, differences(model, others, seed), strict=True
    ):
        theirs = overall_scores(other.confusion)
        found[name] = {
            **rounded({key: theirs[key] for key in COMPARED}),
            "gain": {
                k: rounded({"difference": ours[k] - theirs[k], **bounds[k]}) for k in COMPARED
            },
        }
    return found


def _subgroups(predictions: pd.DataFrame, classes: Sequence[str], seed: int) -> dict[str, Any]:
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
                outcomes = Outcomes.of(predictions[rows.to_numpy()], classes)
                scores = {**_brief(outcomes), "interval": accuracy_interval(outcomes, seed)}
                found.setdefault(kind, {})[name] = scores
    return found
