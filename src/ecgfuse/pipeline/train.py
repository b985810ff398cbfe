"""Fit fusion, heads and calibration for each fold, and save the model."""

from functools import partial
from importlib.metadata import version

import pandas as pd

from ecgfuse.atomic import write_json
from ecgfuse.errors import say
from ecgfuse.evaluation.metrics import score
from ecgfuse.evaluation.predictions import pool, predictions_table
from ecgfuse.evaluation.splits import leaked_patients, read_split
from ecgfuse.models.classifier import Choices, Classifier, FoldModel
from ecgfuse.models.leads import lead_keys
from ecgfuse.models.saved import Card, save_model
from ecgfuse.models.weights import TOPS, load_arrays, weights_file
from ecgfuse.parallel import map_shards
from ecgfuse.pipeline.cohort import Cohort
from ecgfuse.pipeline.folds import Fold
from ecgfuse.pipeline.study import Study
from ecgfuse.store import read_attributes


def run(study: Study) -> None:
    cohort, split = Cohort.read(study.segments), read_split(study.split)
    results = list(map_shards(partial(_fit_fold, study), range(len(split.roles)), "train"))
    models = [model for model, _ in results]
    save_model(study.model, _card(study, cohort), models, study.encoders)
    scores = score(pd.concat([table for _, table in results], ignore_index=True), cohort.classes)
    scores["leaked_patients"] = leaked_patients(split)
    scores["choices"] = _choices(study, models)
    write_json(study.metrics / "validation.json", scores)
    say(f"train: validation accuracy {scores['accuracy']:.3f}, macro F1 {scores['macro_f1']:.3f}")


def _fit_fold(study: Study, number: int) -> tuple[FoldModel, pd.DataFrame]:
    """The fold's model, and its predictions for validation data that it had not been fitted on."""
    params, cohort = study.params, Cohort.read(study.segments)
    segments = cohort.with_features(study, number)
    fold = Fold(number, cohort, read_split(study.split), segments, params.fusion, params.seed)
    tops = {} if params.frozen else _trained_tops(study, cohort, number)
    classifiers = tops
    if params.head.kind != "dense":
        choices = fold.choose(params.head, {key: top.choices.alpha for key, top in tops.items()})
        classifiers = fold.fit(choices, "train")
    rows, probabilities = fold.probabilities(classifiers, "validation")
    units, pooled = pool(cohort.table, rows, probabilities, params.evaluate.unit)
    calibration = params.calibration.fit(pooled, cohort.labels[units["segment"].to_numpy()])
    table = predictions_table(units, calibration.apply(pooled), cohort.classes, number)
    # Trained encoders have seen the training rows and not the validation rows, so there the two
    # sets of features differ in kind and are not mixed.
    if params.frozen:
        classifiers = fold.fit(choices, "train", "validation")
    return FoldModel(classifiers, calibration), table


def _trained_tops(study: Study, cohort: Cohort, fold: int) -> dict[str, Classifier]:
    params, tops = study.params, {}
    for key in lead_keys(params.fusion.leads, len(cohort.leads)):
        arrays = load_arrays(weights_file(study.encoders, TOPS, False, fold, key))
        alpha = float(arrays.pop("fusion")["alpha"][0])
        choices = Choices(
            fusion=params.fusion.kind,
            alpha=alpha,
            heads=(params.head,) * len(arrays),
            pooling=params.training.top.pooling,
        )
        tops[key] = Classifier(choices, len(cohort.classes), arrays)
    return tops


def _card(study: Study, cohort: Cohort) -> Card:
    params, attributes = study.params, read_attributes(study.segments)
    return Card(
        ecgfuse=version("ecgfuse"),
        dataset=attributes["dataset"],
        task=attributes["task"],
        simulated=attributes["simulated"],
        classes=cohort.classes,
        leads=cohort.leads,
        lead_mode=params.fusion.leads,
        unit=params.evaluate.unit,
        denoise=params.denoise,
        segment=params.segment,
        views=params.views,
        encoders={view: params.encoder_of(view) for view in params.views},
        frozen=params.frozen,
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
                for k, head in enumerate(classifier.choices.heads)
                if searched
            }
            if fusion.kind == "blend" and isinstance(fusion.alpha, str):
                found["alpha"] = round(classifier.choices.alpha, 4)
            if found:
                choices[f"fold{number}-{key}"] = found
    return choices
