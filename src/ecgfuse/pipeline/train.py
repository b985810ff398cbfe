"""Fit fusion, heads and calibration for each fold, and save the model."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ecgfuse.atomic import write_json
from ecgfuse.errors import say
from ecgfuse.evaluation.predictions import outcomes_of, write_predictions
from ecgfuse.evaluation.splits import leaked_patients, read_split
from ecgfuse.evaluation.wording import describe_scores
from ecgfuse.inference.saved import FoldModel, save_model
from ecgfuse.inference.weights import files_in
from ecgfuse.parallel import map_shards
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_features
from ecgfuse.training.folds import Fold, fit_fold, model_of


def run(study: Study) -> None:
    cohort, split = open_cohort(study), read_split(study.split)
    settings = study.params.for_cohort(cohort)
    results = map_shards(partial(_fit_fold, study), range(len(split.roles)), "train")
    folds, tables = zip(*results, strict=True)
    model, validation = (
        model_of(cohort, settings, folds, files_in(study.encoders)),
        pd.concat(tables),
    )
    save_model(study.model, model)
    task = model.card.task_kind
    scores = outcomes_of(validation, task).scores
    scores |= {"leaked_patients": leaked_patients(split), "choices": _choices(study, folds)}
    write_json(study.metrics / "validation.json", scores)
    write_predictions(study.metrics / "validation_predictions.csv", validation)
    say(f"train: validation {describe_scores(scores, task)}")


def open_fold(study: Study, number: int) -> Fold:
    cohort, split, weights = open_cohort(study), read_split(study.split), files_in(study.encoders)
    return Fold.of(number, cohort, split, study.params, open_features(study), weights)


def _fit_fold(study: Study, number: int) -> tuple[FoldModel, pd.DataFrame]:
    return fit_fold(open_fold(study, number), study.params)


def _choices(study: Study, models: Sequence[FoldModel]) -> dict[str, dict[str, object]]:
    """Return the settings that were searched or learned, for each model."""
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
