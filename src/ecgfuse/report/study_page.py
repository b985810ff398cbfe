"""What `report.html` shows of a finished study."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats
from ecgfuse.evaluation.bootstrap import RESAMPLES
from ecgfuse.evaluation.splits import describe_leak
from ecgfuse.evaluation.wording import label_text
from ecgfuse.report.examples import MOST_CLASSES, Example
from ecgfuse.report.settings import flatten, versions
from ecgfuse.report.study_charts import MOST_CURVES, learning_charts, score_charts
from ecgfuse.report.verdict import baseline_title, conclusions, judged_by
from ecgfuse.report.wording import counted
from ecgfuse.tasks import Task
from ecgfuse.tasks.metrics import CALIBRATION_BINS

Json = Mapping[str, Any]

_REASONS, _NAMES_PER_REASON = 10, 4


@dataclass(frozen=True, eq=False)
class Results:
    """A study's outputs. `segments` has a `group` column. The views in `wide` read all leads."""

    parameters: Json
    attributes: Json
    task: Task
    segments: pd.DataFrame
    targets: Floats
    excluded: pd.DataFrame
    metrics: Json
    details: Json
    plots: Mapping[str, pd.DataFrame]
    learning: pd.DataFrame | None
    analyses: Json
    samples: Sequence[Example]
    mistakes: Sequence[Example]
    wide: Collection[str]


def page_context(results: Results) -> dict[str, Any]:
    metrics, details, segments = results.metrics, results.details, results.segments
    parameters, task = results.parameters, results.task
    databases, unnamed = sorted(segments["database"].unique()), _unnamed(results)
    baselines = {name: each for name, each in details["baselines"].items() if each["gain"]}
    # The gain over a constant answer is large, and would squeeze the others to dots.
    gains = [b["gain"][task.headline[0]] for name, b in baselines.items() if name != "majority"]
    return {
        "metrics": metrics,
        "details": details,
        "data": {"pictures": False, **results.attributes},
        "task": task,
        "noun": "finding" if task.multilabel else "class",
        "main": task.headline[0],
        "judged_by": judged_by(next(iter(baselines.values()))) if baselines else (),
        "label_text": lambda label: label_text(label, task),
        "unit": details["unit"],
        "parameters": parameters,
        "leak": describe_leak(metrics["leaked_patients"]) if metrics["leaked_patients"] else None,
        "conclusions": conclusions(
            metrics, details, databases, unnamed, parameters["split"]["by"] == "database"
        ),
        "unnamed": unnamed,
        "cohort": [
            (name, _cohort(rows)) for name, rows in _by_class(segments, results.targets, task)
        ],
        "people": [
            *details["subgroups"].get("sex", {}).items(),
            *((f"age {band}", each) for band, each in details["subgroups"].get("age", {}).items()),
        ],
        "heads": _heads(parameters),
        "everyone": _cohort(segments),
        "excluded": results.excluded["recording"].nunique(),
        "exclusions": _exclusions(results.excluded),
        "baselines": {baseline_title(name): each for name, each in baselines.items()},
        "widest_gain": max([0.01, *(max(-gain["low"], gain["high"]) for gain in gains)]),
        "charts": score_charts(results.plots, metrics, parameters["calibration"]["error_rate"]),
        "learning": [] if results.learning is None else learning_charts(results.learning),
        "analyses": results.analyses,
        "samples": [example.drawn(results.wide) for example in results.samples],
        "mistakes": [example.drawn(results.wide) for example in results.mistakes],
        "wide": results.wide,
        "settings": {key: list(flatten(key, value)) for key, value in parameters.items()},
        "versions": versions(),
        "resamples": RESAMPLES,
        "bins": CALIBRATION_BINS,
        "most_curves": MOST_CURVES,
        "most_examples": MOST_CLASSES,
    }


def _heads(parameters: Json) -> list[str]:
    own = parameters["fusion"].get("heads", {})
    return sorted({own.get(view, parameters["head"])["kind"] for view in parameters["views"]})


def _unnamed(results: Results) -> list[str]:
    """The databases that name no patients, and the user's files that came without one."""
    segments, found = results.segments, list(results.attributes.get("unnamed_patients", ()))
    files = segments["recording"][segments["patient"] == segments["recording"]].nunique()
    return found + [counted(files, "file")] * (files and results.attributes["dataset"] == "custom")


def _by_class(
    segments: pd.DataFrame, targets: Floats, task: Task
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The segments of each class, then those whose label names no class for certain."""
    present = targets == 1
    yield from ((name, segments[rows]) for name, rows in zip(task.classes, present.T, strict=True))
    others = ~present.any(axis=1)
    labels = np.array([label_text(text, task) for text in task.labels(targets[others])], object)
    for name, rows in segments[others].groupby(labels):
        yield str(name), rows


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
