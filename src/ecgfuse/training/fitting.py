"""Fit fusion and classical heads. Nothing here is ever given a test row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import GroupKFold
from sklearn.utils.class_weight import compute_sample_weight

from ecgfuse.arrays import Arrays, Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.classifier import (
    STACKER,
    Classifier,
    ClassifierSettings,
    stack_inputs,
    standardise,
)
from ecgfuse.inference.fusion import FusionKind, fuse
from ecgfuse.inference.heads.head import Head
from ecgfuse.tasks import Task
from ecgfuse.tasks.calibration import CalibrationOptions

_STACKING_FOLDS = 5


@dataclass(frozen=True)
class Examples:
    """Features `(n, ...)` per view, the task's `targets` `(n, classes)`, and `patients` `(n,)`."""

    features: Mapping[str, Floats]
    task: Task
    targets: Floats
    patients: Indices


def choose(
    fusion: FusionKind,
    alphas: Sequence[float],
    heads: Sequence[Head],
    train: Examples,
    validation: Examples,
    seed: int,
) -> ClassifierSettings:
    """Pick alpha, and each head's settings from its grid, by validation loss."""
    if len(alphas) == 1 and not any(head.grid for head in heads):
        return ClassifierSettings(fusion=fusion, alpha=alphas[0], heads=tuple(heads))
    task, scalers = train.task, _scalers(train)
    known, unseen = _standardised(train, scalers), _standardised(validation, scalers)

    def best(head: Head, x: Floats, x_unseen: Floats) -> tuple[float, Head]:
        tried = []
        for each in head.candidates():
            p = each.answer(_fit_head(each, x, train.targets, task, seed), x_unseen, task)
            tried.append((_loss(p, validation, head.balanced), each))
        return min(tried, key=lambda pair: pair[0])

    results = []
    for alpha in alphas:
        inputs = fuse(fusion, known, alpha), fuse(fusion, unseen, alpha)
        losses, chosen = zip(*map(best, heads, *inputs), strict=True)
        results.append((sum(losses), ClassifierSettings(fusion=fusion, alpha=alpha, heads=chosen)))
    return min(results, key=lambda pair: pair[0])[1]


def fit(settings: ClassifierSettings, examples: Examples, seed: int) -> Classifier:
    task, targets, scalers = examples.task, examples.targets, _scalers(examples)
    inputs = fuse(settings.fusion, _standardised(examples, scalers), settings.alpha)
    arrays = {f"view{k}": scaler for k, scaler in enumerate(scalers)}
    pairs = list(zip(settings.heads, inputs, strict=True))
    for k, (head, x) in enumerate(pairs):
        arrays[f"head{k}"] = _fit_head(head, x, targets, task, seed)
    if settings.fusion == "stack":
        votes = [_out_of_fold(head, x, examples, seed) for head, x in pairs]
        stacker = STACKER.model_copy(update={"balanced": any(h.balanced for h in settings.heads)})
        arrays["stack"] = _fit_head(stacker, stack_inputs(votes, task), targets, task, seed)
    return Classifier(settings, task, arrays)


def _scalers(examples: Examples) -> list[Arrays]:
    scalers: list[Arrays] = []
    for view in examples.features.values():
        flat = np.ma.masked_invalid(view, copy=False) if np.isnan(view).any() else view
        flat = flat.reshape(len(view), -1)
        mean, spread = np.ma.filled(flat.mean(0), 0), np.ma.filled(flat.std(0), 0)
        # A feature that hardly varies in training would otherwise blow up on a new recording.
        scale = np.maximum(spread, 0.01 * np.median(spread))
        scale[scale < 1e-12] = 1
        scalers.append({"mean": mean.astype(np.float32), "scale": scale.astype(np.float32)})
    return scalers


def _standardised(examples: Examples, scalers: Sequence[Arrays]) -> list[Floats]:
    return list(map(standardise, examples.features.values(), scalers))


def _fit_head(head: Head, x: Floats, targets: Floats, task: Task, seed: int) -> Arrays:
    """One fit for each of the task's problems, on the rows whose class is known."""
    fitted: Arrays = {}
    for prefix, labels in zip(task.problems, task.problem_labels(targets), strict=True):
        known = labels >= 0
        present, y = np.unique(labels[known], return_inverse=True)
        if len(present) < 2:
            raise EcgfuseError(
                "the training data of one model holds a single class. "
                "Add patients, or use fewer folds."
            )
        weights = compute_sample_weight("balanced" if head.balanced else None, y)
        own = head.fit(x if known.all() else x[known], y, weights, seed) | {"classes": present}
        fitted |= {prefix + name: values for name, values in own.items()}
    return fitted


def _out_of_fold(head: Head, x: Floats, examples: Examples, seed: int) -> Floats:
    """Each row's probabilities from a head that has not seen its patient."""
    task, targets, patients = examples.task, examples.targets, examples.patients
    folds = GroupKFold(min(_STACKING_FOLDS, len(set(patients))), shuffle=True, random_state=seed)
    result = np.empty(targets.shape)
    for known, unseen in folds.split(x, groups=patients):
        fitted = _fit_head(head, x[known], targets[known], task, seed)
        result[unseen] = head.answer(fitted, x[unseen], task)
    return result


def _loss(probabilities: Floats, examples: Examples, balanced: bool) -> float:
    """Log loss after calibration, so that a head is not marked down for its scale."""
    task, targets = examples.task, examples.targets
    calibrated = task.calibrate(probabilities, targets, CalibrationOptions()).apply(probabilities)
    losses = task.loss(task.unlink(calibrated, 1e-3), targets)
    return float(np.average(losses, weights=task.balancing_weights(targets) if balanced else None))
