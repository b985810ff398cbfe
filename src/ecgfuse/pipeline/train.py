"""Fit fusion, heads and calibration for each fold, and save the model."""

from functools import partial
from importlib.metadata import version

import pandas as pd

from ecgfuse.atomic import write_json
from ecgfuse.errors import say, warn
from ecgfuse.evaluation.metrics import score
from ecgfuse.evaluation.predictions import pool, predictions_table
from ecgfuse.evaluation.splits import leaked_patients, read_split
from ecgfuse.inference.classifier import Classifier, ClassifierSettings
from ecgfuse.inference.leads import model_keys
from ecgfuse.inference.saved import FoldModel, ModelCard, save_model
from ecgfuse.inference.weights import TOPS, load_arrays, weights_file
from ecgfuse.parallel import map_shards
from ecgfuse.store import read_attributes
from ecgfuse.study.features import read_features
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.folds import Fold


def run(study: Study) -> None:
    for head in (study.params.head, *study.params.fusion.heads.values()):
        if head.trained_with_encoders and (head.balanced or head.grid):
            warn(
                f"params.yaml: the {head.kind} head is trained with the encoders, so its "
                "`balanced` and `grid` have no effect. Use training.class_weights and training.top."
            )
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    results = list(map_shards(partial(_fit_fold, study), range(len(split.roles)), "train"))
    models = [model for model, _ in results]
    save_model(study.model, _card(study, index), models, study.encoders)
    scores = score(
        pd.concat([table for _, table in results], ignore_index=True), index.task.classes
    )
    scores["leaked_patients"] = leaked_patients(split)
    scores["choices"] = _choices(study, models)
    write_json(study.metrics / "validation.json", scores)
    say(f"train: validation accuracy {scores['accuracy']:.3f}, macro F1 {scores['macro_f1']:.3f}")


def _fit_fold(study: Study, number: int) -> tuple[FoldModel, pd.DataFrame]:
    """The fold's model, and its predictions for validation data that it had not been fitted on."""
    params, index = study.params, SegmentIndex.read(study.segments)
    features = read_features(study, index, number)
    fold = Fold(number, index, read_split(study.split), features, params.fusion, params.seed)
    tops = {} if params.frozen else _trained_tops(study, index, number)
    classifiers = tops
    if not params.head.trained_with_encoders:
        settings = fold.choose(params.head, {key: top.settings.alpha for key, top in tops.items()})
        classifiers = fold.fit(settings, "train")
    rows, probabilities = fold.probabilities(classifiers, "validation")
    units, pooled = pool(index.table, rows, probabilities, params.evaluate.unit)
    calibration = index.task.calibrate(pooled, index.targets[units["segment"]], params.calibration)
    table = predictions_table(units, calibration.apply(pooled), index.task.classes, number)
    # Trained encoders have seen the training rows and not the validation rows, so there the two
    # sets of features differ in kind and are not mixed.
    if params.frozen:
        classifiers = fold.fit(settings, "train", "validation")
    return FoldModel(classifiers, calibration), table


def _trained_tops(study: Study, index: SegmentIndex, fold: int) -> dict[str, Classifier]:
    params, tops = study.params, {}
    for key in model_keys(params.fusion.leads, len(index.leads)):
        arrays = load_arrays(weights_file(study.encoders, TOPS, False, fold, key))
        alpha = float(arrays.pop("fusion")["alpha"][0])
        settings = ClassifierSettings(
            fusion=params.fusion.kind,
            alpha=alpha,
            heads=(params.head,) * len(arrays),
            pooling=params.training.top.pooling,
        )
        tops[key] = Classifier(settings, index.task, arrays)
    return tops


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
