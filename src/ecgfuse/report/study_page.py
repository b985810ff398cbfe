"""The report of a finished study, or of a saved model on other data."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Mask
from ecgfuse.evaluation.resampling import RESAMPLES
from ecgfuse.evaluation.splits import ROLES, describe_leak
from ecgfuse.evaluation.summary import judged_by
from ecgfuse.evaluation.wording import baseline_title, label_text, number
from ecgfuse.report.examples import MOST_CLASSES, Example
from ecgfuse.report.page import render_page
from ecgfuse.report.results import Json, Results
from ecgfuse.report.settings import flatten, versions
from ecgfuse.report.study_charts import learning_charts, score_charts
from ecgfuse.report.verdict import conclusions, tone_of

_REASONS, _NAMES_PER_REASON = 10, 4
_QUARTILES = (0.5, 0.25, 0.75)


def report_page(
    results: Results,
    mistakes: Sequence[Example],
    samples: Sequence[Example] = (),
    wide: Collection[str] = (),
    learning: pd.DataFrame | None = None,
    analyses: Json | None = None,
) -> str:
    """Return the page. The views in `wide` read all leads, and so are drawn larger."""
    metrics, task, parameters = results.metrics, results.task, results.parameters
    main, baselines = task.headline[0], results.baselines
    # The gain over a constant answer is large, and would squeeze the others to dots.
    gains = [each["gain"][main] for name, each in baselines.items() if name != task.constant]
    return render_page(
        "report.html",
        results=results,
        metrics=metrics,
        details=results.details,
        data=results.attributes,
        parameters=parameters,
        task=task,
        unit=results.unit,
        external=results.split_by == "external",
        noun="finding" if task.multilabel else "class",
        main=main,
        judged_by=judged_by(task),
        tone_of=lambda baseline: tone_of(task, baseline, main),
        label_text=lambda label: label_text(label, task),
        leak=describe_leak(metrics["leaked_patients"]) if metrics["leaked_patients"] else None,
        conclusions=conclusions(results),
        cohort=[(name, _cohort(results, rows)) for name, rows in _parts(results)],
        everyone=_cohort(results, np.ones(len(results.segments), bool)),
        subgroups={k: v for k, v in results.details["subgroups"].items() if k != "database" and v},
        heads=[] if results.roles is None else _heads(parameters),
        excluded=results.excluded["recording"].nunique(),
        exclusions=_exclusions(results.excluded),
        baselines={baseline_title(name): each for name, each in baselines.items()},
        widest_gain=max([0.01, *(max(-gain["low"], gain["high"]) for gain in gains)]),
        charts=score_charts(results),
        learning={} if learning is None else learning_charts(learning),
        analyses=analyses or {},
        samples=[example.drawn(wide) for example in samples],
        mistakes=[example.drawn(wide) for example in mistakes],
        wide=wide,
        settings={key: list(flatten(key, value)) for key, value in parameters.items()},
        versions=versions(),
        resamples=RESAMPLES,
        most_examples=MOST_CLASSES,
    )


def _heads(parameters: Json) -> list[str]:
    own = parameters["fusion"].get("heads", {})
    return sorted({own.get(view, parameters["head"])["kind"] for view in parameters["views"]})


def _parts(results: Results) -> Iterator[tuple[str, Mask]]:
    """Yield the segments of each class, then those whose label names no class for certain.

    A number has no classes, so its cohort is shown by role if there is a single split.
    """
    task, roles = results.task, results.roles
    if task.numeric:
        if roles is not None and len(roles) == 1:
            yield from ((role.capitalize(), roles[0] == role) for role in ROLES)
        return
    present = results.targets == 1
    yield from zip(task.classes, present.T, strict=True)
    others, labels = ~present.any(axis=1), np.full(len(present), "", object)
    labels[others] = [label_text(text, task) for text in task.labels(results.targets[others])]
    yield from ((name, others & (labels == name)) for name in sorted(set(labels[others])))


def _cohort(results: Results, rows: Mask) -> dict[str, Any]:
    segments = results.segments[rows]
    people = segments.drop_duplicates("group")
    sexes, ages = people["sex"][people["sex"] != ""], people["age"].dropna()
    shows_age = len(ages) and "age" not in results.attributes.get("outcome_columns", ())
    values = results.targets[rows & results.first_of_unit, 0]
    numeric = results.task.numeric and len(values) > 0
    return {
        "patients": len(people),
        "recordings": segments["recording"].nunique(),
        "segments": len(segments),
        "female": (sexes == "female").mean() if len(sexes) else None,
        "age": np.quantile(ages, _QUARTILES).round().astype(int) if shows_age else None,
        "outcome": [*map(number, np.quantile(values, _QUARTILES))] if numeric else None,
        "databases": sorted(segments["database"].unique()),
    }


def _exclusions(excluded: pd.DataFrame) -> dict[str, Any]:
    names = excluded.groupby("reason")["recording"].unique().items()
    reasons = sorted(names, key=lambda reason: -len(reason[1]))
    return {
        "shown": [(why, len(of), list(of[:_NAMES_PER_REASON])) for why, of in reasons[:_REASONS]],
        "more": len(reasons[_REASONS:]),
    }
