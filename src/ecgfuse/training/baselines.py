"""The simple models that a study must beat."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.heads.layers import Logistic
from ecgfuse.inference.heads.trees import Forest
from ecgfuse.inference.leads import ExampleRows
from ecgfuse.training.folds import Fold
from ecgfuse.training.settings import Settings
from ecgfuse.views.covariates import Covariates

_BOTH = ("train", "validation")
_AGE_AND_SEX = ("age", "sex")


def fit_baselines(
    fold: Fold, settings: Settings, rhythm: Floats | None
) -> Iterator[tuple[str, Floats]]:
    """Yield each baseline's name and its outputs for the fold's test segments.

    `rhythm` holds each segment's RR statistics, if the data are signals.
    """
    cohort, task = fold.cohort, fold.cohort.task
    known = cohort.targets[fold.split.rows(fold.number, *_BOTH)]
    mean = np.nansum(known, axis=0, dtype=np.float64) / len(known)
    yield task.constant, np.tile(mean, (len(fold.split.rows(fold.number, "test")), 1))

    def alone(part: Fold, head: Head, *roles: str) -> Floats:
        pooling = settings.training.top.pooling
        start = ClassifierSettings(fusion="concat", alpha=0.5, heads=(head,), pooling=pooling)
        return part.outputs(part.fit(part.choose(start), *roles), "test")[1]

    def on_table(values: Floats, by_window: bool) -> Fold:
        layout = cohort.layout("joint" if by_window else "shared")
        rows = ExampleRows(values, layout.segment_of_example)
        return replace(fold, layout=layout, features={"": rows}, tops={})

    if (people := _age_and_sex(fold)) is not None:
        yield (
            "age_sex",
            alone(on_table(people, settings.fusion.leads == "joint"), Logistic(c=1), *_BOTH),
        )
    if rhythm is not None:
        # Leads that share their beats have the same statistics, so one of them is enough.
        shared = settings.fusion.leads == "joint" and cohort.segmenter.shares_beats
        part = on_table(rhythm, shared)
        # Each finding has a forest of its own, so they share the trees.
        forests = len(task.classes) if task.multilabel else 1
        trees = (300 if len(part.layout.examples) < 20_000 else 50) // forests
        balanced = settings.head.balanced or settings.training.class_weights
        yield "rhythm", alone(part, Forest(trees=max(trees, 10), balanced=balanced), *_BOTH)
    # Networks that share one top were trained together, so none of them stands for a view alone.
    if len(settings.views) > 1 and (settings.frozen or settings.fusion.head_per_view):
        for k, (view, rows) in enumerate(fold.features.items()):
            tops = {
                key: {"fusion": top["fusion"], "head0": top.get(f"head{k}", {})}
                for key, top in fold.tops.items()
            }
            part = replace(fold, features={view: rows}, tops=tops)
            head = settings.fusion.heads.get(view, settings.head)
            yield f"view:{view}", alone(part, head, *(_BOTH if settings.frozen else _BOTH[:1]))


def _age_and_sex(fold: Fold) -> Floats | None:
    """Return each segment's age and sex as features, if most recordings have both.

    If one of them is itself the outcome, there is no such baseline.
    """
    cohort = fold.cohort
    table = {name: cohort.covariate(name) for name in _AGE_AND_SEX}
    if cohort.attributes.get("outcome_columns") or any(
        (cells == "").mean() > 0.5 for cells in table.values()
    ):
        return None
    values = Covariates(columns=_AGE_AND_SEX).for_columns(table).render_columns(table)
    # Risk rarely rises with age in a straight line.
    curved = np.column_stack([values, (values[:, 0] / 10 - 6) ** 2])
    return np.asarray(curved[cohort.places["recording"]])
