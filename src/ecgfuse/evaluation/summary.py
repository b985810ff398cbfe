"""Everything that is measured on a table of test predictions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.evaluation.agreement import bland_altman
from ecgfuse.evaluation.bootstrap import differences, intervals
from ecgfuse.evaluation.curves import plot_tables
from ecgfuse.evaluation.forecasts import calibration_line, of_positive
from ecgfuse.evaluation.predictions import outcomes_of
from ecgfuse.evaluation.subgroups import Subgroups, usual_subgroups
from ecgfuse.tasks import Task
from ecgfuse.tasks.metrics import ratio, rounded
from ecgfuse.tasks.outcomes import Outcomes


@dataclass(frozen=True)
class Summary:
    """`metrics` is small and all numbers, for a diff. `details` has the rest. Both are JSON.

    `plots` holds the table behind each plot.
    """

    metrics: dict[str, Any]
    details: dict[str, Any]
    plots: dict[str, pd.DataFrame]


def summarize(
    predictions: pd.DataFrame,
    task: Task,
    seed: int,
    baselines: Mapping[str, Floats] | None = None,
    groups: Subgroups | None = None,
    class_groups: Mapping[str, Sequence[str]] | None = None,
) -> Summary:
    """Score `predictions`, and set them beside the outputs that `baselines` give its rows.

    Each of the subgroups in `groups` is scored apart; by default they are those of the columns
    `sex`, `age` and `database`. So is each of `class_groups`, on the rows that have one of its
    classes, as PTB-XL's benchmark does.
    """
    outcomes = outcomes_of(predictions, task)
    bounds = intervals(outcomes, seed)
    folds = [
        {"fold": int(fold), **_brief(outcomes_of(rows, task))}
        for fold, rows in predictions.groupby("fold")
    ]
    rivals = {name: outcomes.baseline(outputs) for name, outputs in (baselines or {}).items()}
    beside = _beside(outcomes, rivals, seed)
    further = _calibration_or_agreement(outcomes, seed)
    bounds |= further.pop("interval", {})
    subgroups = {
        column: {name: _subgroup(predictions[rows], task, seed) for name, rows in own.items()}
        for column, own in (usual_subgroups(predictions) if groups is None else groups).items()
    }

    metrics = pick(outcomes.scores, task.headline) | further | outcomes.scores
    metrics["interval"] = pick(bounds, [*task.headline, *further])
    if len(folds) > 1:
        metrics["fold_std"] = spread(folds, task.compared)
    if "uncertain" in predictions:
        sure = ~predictions["uncertain"].to_numpy(bool)
        risk = ratio((1 - outcomes.correct[sure]).sum(), sure.sum())
        metrics["abstention"] = rounded({"coverage": sure.mean(), "risk": risk})
    ends = *judged_by(task), task.compared[-1]
    for key, rows in {"baselines": beside, "databases": subgroups.get("database")}.items():
        if rows:
            metrics[key] = {name: pick(found, ends) for name, found in rows.items()}
    for name, classes in (class_groups or {}).items():
        metrics.setdefault("class_groups", {})[name] = _class_group(outcomes, classes, seed)
    details = {
        "classes": list(task.classes),
        "task": task.kind,
        "positive": task.positive,
        **outcomes.confusion,
        "interval": bounds,
        "folds": folds,
        "baselines": beside,
        "subgroups": subgroups,
    }
    plots = plot_tables(outcomes, predictions.get("confidence"), seed, rivals.get("age_sex"))
    return Summary(metrics, details, plots)


def judged_by(task: Task) -> tuple[str, str]:
    """Return the two scores on which a model must beat another, as one alone can mislead."""
    # The later scores of a positive class depend on a threshold, which baselines do not have.
    second = 1 if task.positive is not None or task.numeric else -1
    return task.compared[0], task.compared[second]


def better_side(task: Task, key: str, difference: Mapping[str, float]) -> int:
    """Return 1 if the interval of a difference shows a gain, -1 for a loss, and otherwise 0."""
    side = int(difference["low"] > 0) - int(difference["high"] < 0)
    return -side if key in task.lower_is_better else side


def pick(scores: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Return those of `keys` that the data define."""
    return {key: scores[key] for key in keys if key in scores}


def spread(folds: list[dict[str, Any]], keys: Iterable[str]) -> dict[str, float]:
    """Return the standard deviation of each score that all `folds` have."""
    return rounded({k: np.std([fold.get(k, np.nan) for fold in folds], ddof=1) for k in keys})


def database_warnings(databases: pd.Series, targets: Floats, task: Task) -> list[str]:
    """Warn of classes that one database supplies alone, in a study of several."""
    if databases.nunique() < 2 or task.numeric:
        return []
    sources = {
        name: databases[has].unique()
        for name, has in zip(task.classes, targets.T == 1, strict=True)
    }
    alone = [f"{label} ({names[0]})" for label, names in sources.items() if len(names) == 1]
    if not alone:
        return []
    which = "This class comes" if len(alone) == 1 else "Each of these classes comes"
    return [
        f"{which} from one database alone: {', '.join(alone)}. A model can score by recognising "
        "the recorder instead of the heart."
    ]


def _brief(outcomes: Outcomes) -> dict[str, Any]:
    return pick(outcomes.scores, ("units", "patients", *outcomes.task.compared, "classes_scored"))


def _calibration_or_agreement(outcomes: Outcomes, seed: int) -> dict[str, Any]:
    """Return the scores that need a fit of their own, which subgroups and baselines go without."""
    if outcomes.task.numeric:
        return bland_altman(outcomes.outputs[:, 0], outcomes.targets[:, 0], outcomes.patients, seed)
    return {} if outcomes.task.positive is None else calibration_line(*of_positive(outcomes), seed)


def _beside(model: Outcomes, rivals: Mapping[str, Outcomes], seed: int) -> dict[str, Any]:
    """Return each baseline's scores, and as `gain` the model's scores minus those."""
    keys = model.task.compared
    gains = differences(model, list(rivals.values()), keys, seed) if rivals else []
    return {
        name: {**pick(other.scores, keys), "gain": gain}
        for (name, other), gain in zip(rivals.items(), gains, strict=True)
    }


def _subgroup(predictions: pd.DataFrame, task: Task, seed: int) -> dict[str, Any]:
    """`interval` is that of the main score, and `intervals` has those of all headline scores."""
    outcomes = outcomes_of(predictions, task)
    bounds = intervals(outcomes, seed)
    return {
        **_brief(outcomes),
        **pick(outcomes.scores, task.headline),
        "interval": bounds.get(task.headline[0]),
        "intervals": pick(bounds, task.headline),
        **outcomes.confusion,
        "per_class": outcomes.scores["per_class"],
        "per_class_interval": bounds["per_class"],
    }


def _class_group(outcomes: Outcomes, classes: Sequence[str], seed: int) -> dict[str, Any]:
    """Score only `classes`, on the rows that have at least one of them."""
    part = outcomes.of_classes(classes)
    if part is None:
        return {}
    main = part.task.headline[0]
    scores = pick(part.scores, (main, "classes_scored", "units"))
    return scores | {"interval": intervals(part, seed).get(main)}
