"""Fit fusion, heads and calibration for each fold, and answer on data that a fold has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Arrays, Floats, Indices, Rows, batches_of
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.evaluation.predictions import pool, tabulate
from ecgfuse.evaluation.splits import Split
from ecgfuse.inference.classifier import Classifier, ClassifierSettings, batch_size, classify
from ecgfuse.inference.fusion import flatten
from ecgfuse.inference.leads import ExampleRows, LeadLayout, model_keys
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.saved import FoldModel, ModelCard, SavedModel
from ecgfuse.inference.weights import TOPS, Weights, load_arrays, weights_file
from ecgfuse.tasks import Task
from ecgfuse.training.fitting import Examples, choose, fit
from ecgfuse.training.settings import Settings

Features = Mapping[str, Sequence[Rows]]
"""Each view's features by fold. A frozen encoder has one entry, which serves every fold."""

Tops = Mapping[str, Mapping[str, Arrays]]
"""For each of a fold's models, the groups `head<k>` and `fusion` that the network trained."""


@dataclass(frozen=True, eq=False)
class Fold:
    """One fold of a split. Only the segments of the roles that a method names reach a head."""

    number: int
    cohort: Cohort
    split: Split
    layout: LeadLayout
    features: Mapping[str, ExampleRows]
    tops: Tops
    seed: int

    @classmethod
    def of(
        cls,
        number: int,
        cohort: Cohort,
        split: Split,
        settings: Settings,
        features: Features,
        weights: Weights | None = None,
    ) -> "Fold":
        """Return the fold. It needs the encoders' `weights` only to fit heads."""
        layout = cohort.layout(settings.fusion.leads)
        arranged = {
            name: layout.arrange(view, features[name][min(number, len(features[name]) - 1)])
            for name, view in settings.views.items()
        }
        tops = {}
        if weights and settings.network_views:
            keys = model_keys(layout.mode, len(cohort.leads))
            tops = {k: load_arrays(weights[weights_file(TOPS, False, number, k)]) for k in keys}
        return cls(number, cohort, split, layout, arranged, tops, settings.seed)

    def choose(
        self, settings: ClassifierSettings, alphas: Sequence[float] = ()
    ) -> dict[str, ClassifierSettings]:
        """Settle each model's grids, and its alpha unless its network was trained with one."""
        chosen, searched = {}, any(h.grid and not h.trained_with_encoders for h in settings.heads)
        for key in model_keys(self.layout.mode, len(self.cohort.leads)):
            trained = self.tops[key]["fusion"]["alpha"].tolist() if self.tops else ()
            tried = trained or alphas or [settings.alpha]
            chosen[key] = settings.model_copy(update={"alpha": tried[0]})
            if searched or len(tried) > 1:
                train, validation = self.examples(key, "train"), self.examples(key, "validation")
                chosen[key] = choose(settings, tried, train, validation, self.seed)
        return chosen

    def fit(self, chosen: Mapping[str, ClassifierSettings], *roles: str) -> dict[str, Classifier]:
        classifiers = {}
        for key, settings in chosen.items():
            dense = [f"head{k}" for k, h in enumerate(settings.heads) if h.trained_with_encoders]
            fitted = Classifier(settings, self.cohort.task, {})
            if len(dense) < len(settings.heads):
                fitted = fit(settings, self.examples(key, *roles), self.seed)
            tops = {name: self.tops[key][name] for name in dense}
            classifiers[key] = replace(fitted, arrays={**fitted.arrays, **tops})
        return classifiers

    def outputs(self, classifiers: Mapping[str, Classifier], role: str) -> tuple[Indices, Floats]:
        """Return the segments that have `role`, and the uncalibrated outputs for them."""
        rows = self.split.rows(self.number, role)
        return rows, classify(classifiers, self.features, self.layout, rows)

    def examples(self, key: str, *roles: str) -> Examples:
        """Read one model's features into one matrix, the only copy that fitting holds."""
        examples = self.layout.by_model(self.split.rows(self.number, *roles))[key]
        if not len(examples):
            raise EcgfuseError(
                f"fold {self.number} of the split has no {roles[0]} segment of one lead. "
                "Add recordings, or set fusion.leads to shared."
            )
        x = np.empty((len(examples), sum(self._widths)), np.float32)
        for batch in batches_of(len(examples), batch_size(self.layout)):
            views = [flatten(view.features(examples[batch])) for view in self.features.values()]
            np.concatenate(views, axis=1, out=x[batch[0] : batch[-1] + 1])
        rows = self.layout.segment_of_example[examples]
        targets, patients = self.cohort.targets[rows], self.split.groups[rows]
        return Examples(x, self._widths, self.cohort.task, targets, patients)

    @cached_property
    def _widths(self) -> list[int]:
        return [view.features(np.zeros(1, int)).size for view in self.features.values()]


def fit_fold(fold: Fold, settings: Settings) -> tuple[FoldModel, pd.DataFrame]:
    """Return the fold's model, and its predictions for validation data that it had not seen."""
    fusion, cohort, unit = settings.fusion, fold.cohort, settings.evaluate.unit
    task = settings.task_for(cohort.task)
    start = ClassifierSettings(
        fusion=fusion.kind,
        alpha=0.5,
        heads=settings.heads,
        pooling=settings.training.top.pooling,
        mean=fusion.mean,
    )
    chosen = fold.choose(start, fusion.alphas)
    classifiers = fold.fit(chosen, "train")
    rows, outputs = fold.outputs(classifiers, "validation")
    units, pooled = pool(cohort, rows, outputs, unit)
    rule = task.calibrate(pooled, cohort.targets[units], settings.calibration)
    table = tabulate(cohort, task, rows, [outputs], [rule], unit, fold.number, fold.split.groups)
    # A trained encoder has seen the training rows and not the validation rows. Its features of
    # the two then differ in kind, and must not be mixed.
    if settings.frozen and task.refits(settings.calibration):
        classifiers = fold.fit(chosen, "train", "validation")
    return FoldModel(classifiers, rule), table


def model_of(
    cohort: Cohort, settings: Settings, folds: Sequence[FoldModel], weights: Weights
) -> SavedModel:
    """Put the fitted parts together."""
    for head in settings.heads:
        if head.trained_with_encoders and (head.balanced or head.grid):
            warn(
                f"The {head.kind} head is trained with the encoders, so its `balanced` and `grid` "
                "have no effect. Use training.class_weights and training.top."
            )
            break
    card = card_of(cohort.attributes, cohort.leads, settings, settings.task_for(cohort.task))
    own = {name: file for name, file in weights.items() if name.split("/")[0] in card.views}
    return SavedModel(card, folds, own)


def card_of(
    attributes: Mapping[str, Any], leads: tuple[str, ...], settings: Settings, task: Task
) -> ModelCard:
    """Describe a model of data that has these `attributes`, as `Recordings` lists them."""
    dataset = attributes["dataset"]
    return ModelCard(
        ecgfuse=version("ecgfuse"),
        dataset=dataset,
        task=attributes["task"],
        simulated=attributes["simulated"],
        outcome=task.kind,
        classes=task.classes,
        positive=task.positive,
        input=attributes["input"],
        leads=leads,
        lead_mode=settings.fusion.leads,
        unit=settings.evaluate.unit,
        denoise=settings.denoise,
        segment=settings.segment,
        views=settings.views,
        encoders={view: settings.encoder_of(view) for view in settings.views},
        frozen=settings.frozen,
        # In a user's own table, `unreadable` is a label like any other.
        learns_noise=UNREADABLE in task.classes and dataset != "custom",
    )


def held_out(
    model: SavedModel, cohort: Cohort, split: Split, settings: Settings, features: Features
) -> pd.DataFrame:
    """Return what each fold's model says of that fold's test data, in the order of the segments.

    In that order a row keeps its place when the split changes, so a diff stays readable.
    """
    task, unit, tables = model.card.task_kind, settings.evaluate.unit, []
    for number, own in enumerate(model.folds):
        fold = Fold.of(number, cohort, split, settings, features)
        rows, outputs = fold.outputs(own.classifiers, "test")
        tables.append(
            tabulate(cohort, task, rows, [outputs], [own.calibration], unit, number, split.groups)
        )
    return pd.concat(tables).sort_values("segment", ignore_index=True)
