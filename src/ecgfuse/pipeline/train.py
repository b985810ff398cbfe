"""Fit fusion, heads and calibration for each fold, and save the model."""

from functools import partial
from importlib.metadata import version

import pandas as pd

from ecgfuse.atomic import write_json
from ecgfuse.errors import say, warn
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.evaluation.predictions import pool, predictions_table
from ecgfuse.evaluation.splits import leaked_patients, read_split
from ecgfuse.evaluation.wording import describe_scores
from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.saved import FoldModel, ModelCard, save_model
from ecgfuse.parallel import map_shards
from ecgfuse.store import read_attributes
from ecgfuse.study.features import open_features
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.folds import Fold, read_tops


def run(study: Study) -> None:
    for head in study.params.heads:
        if head.trained_with_encoders and (head.balanced or head.grid):
            warn(
                f"params.yaml: the {head.kind} head is trained with the encoders, so its "
                "`balanced` and `grid` have no effect. Use training.class_weights and training.top."
            )
            break
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    results = list(map_shards(partial(_fit_fold, study), range(len(split.roles)), "train"))
    models = [model for model, _ in results]
    save_model(study.model, _card(study, index), models, study.encoders)
    scores = Outcomes.of(pd.concat([table for _, table in results]), index.task).scores
    scores["leaked_patients"] = leaked_patients(split)
    scores["choices"] = _choices(study, models)
    write_json(study.metrics / "validation.json", scores)
    say(f"train: validation {describe_scores(scores, index.task)}")


def _fit_fold(study: Study, number: int) -> tuple[FoldModel, pd.DataFrame]:
    """The fold's model, and its predictions for validation data that it had not been fitted on."""
    params, index = study.params, SegmentIndex.read(study.segments)
    features = open_features(study, index, number)
    fold = Fold(
        number,
        index,
        read_split(study.split),
        features,
        read_tops(study, index, number),
        params.seed,
    )
    fusion = params.fusion
    start = ClassifierSettings(
        fusion=fusion.kind,
        alpha=0.5,
        heads=params.heads,
        pooling=params.training.top.pooling,
        mean=fusion.mean,
    )
    settings = fold.choose(start, fusion.alphas)
    classifiers = fold.fit(settings, "train")
    rows, probabilities = fold.probabilities(classifiers, "validation")
    units, pooled = pool(index.table, rows, probabilities, params.evaluate.unit)
    calibration = index.task.calibrate(pooled, index.targets[units["segment"]], params.calibration)
    table = predictions_table(units, calibration.apply(pooled), index.task, number, calibration)
    # Trained encoders have seen the training rows and not the validation rows, so there the two
    # sets of features differ in kind and are not mixed.
    if params.frozen:
        classifiers = fold.fit(settings, "train", "validation")
    return FoldModel(classifiers, calibration), table


def _card(study: Study, index: SegmentIndex) -> ModelCard:
    params, attributes = study.params, read_attributes(study.segments)
    return ModelCard(
        ecgfuse=version("ecgfuse"),
        dataset=attributes["dataset"],
        task=attributes["task"],
        simulated=attributes["simulated"],
        classes=index.task.classes,
        leads=index.leads,
        lead_mode=params.fusion.leads,
        unit=params.evaluate.unit,
        denoise=params.denoise,
        segment=params.segment,
        views=params.views,
        encoders={view: params.encoder_of(view) for view in params.views},
        frozen=params.frozen,
        multilabel=index.task.multilabel,
        # In a user's own table, `unreadable` is a label like any other.
        learns_noise=UNREADABLE in index.task.classes and attributes["dataset"] != "custom",
        pictures=attributes.get("pictures", False),
    )


def _choices(study: Study, models: list[FoldModel]) -> dict[str, dict[str, object]]:
    """The settings that were searched or learned, for each model."""
    fusion = study.params.fusion
    searched = {key for head in (study.params.head, *fusion.heads.values()) for key in head.grid}
    choices: dict[str, dict[str, object]] = {}
    for number, model in enumerate(models):
        for key, classifier in model.classifiers.items():
            found: dict[str, object] = {
                f"head{k}": head.model_dump(mode="json", include=searched)
                for k, head in enumerate(classifier.settings.heads)
                if searched
            }
            if fusion.kind == "blend" and isinstance(fusion.alpha, str):
                found["alpha"] = round(classifier.settings.alpha, 4)
            if found:
                choices[f"fold{number}-{key}"] = found
    return choices
