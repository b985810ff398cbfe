"""Fit fusion and classical heads. Nothing here is ever given a test row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import GroupKFold
from sklearn.utils.class_weight import compute_sample_weight

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.calibration import CalibrationOptions
from ecgfuse.models.classifier import (
    STACKER,
    Choices,
    Classifier,
    apply_head,
    head_inputs,
    stack_inputs,
    standardise,
)
from ecgfuse.models.fusion import FusionKind
from ecgfuse.models.heads.head import Arrays, Head

_STACKING_FOLDS = 5


@dataclass(frozen=True)
class Examples:
    """Features `(n, ...)` per view, class numbers `(n,)` and patient groups `(n,)`."""

    features: Mapping[str, Floats]
    labels: Indices
    groups: Indices


def choose(
    fusion: FusionKind,
    alphas: Sequence[float],
    heads: Sequence[Head],
    train: Examples,
    validation: Examples,
    classes: int,
    seed: int,
) -> Choices:
    """Pick alpha, and each head's settings from its grid, by validation loss."""
    if len(alphas) == 1 and not any(head.grid for head in heads):
        return Choices(fusion=fusion, alpha=alphas[0], heads=tuple(heads))
    scalers = _scalers(train)
    known, unseen = _standardised(train, scalers), _standardised(validation, scalers)

    def best(head: Head, x: Floats, x_unseen: Floats) -> tuple[float, Head]:
        tried = []
        for each in head.candidates():
            p = apply_head(each, _fit_head(each, x, train.labels, seed), x_unseen, classes)
            tried.append((_loss(p, validation.labels, head.balanced), each))
        return min(tried, key=lambda pair: pair[0])

    results = []
    for alpha in alphas:
        inputs = head_inputs(fusion, known, alpha), head_inputs(fusion, unseen, alpha)
        losses, chosen = zip(*map(best, heads, *inputs), strict=True)
        results.append((sum(losses), Choices(fusion=fusion, alpha=alpha, heads=chosen)))
    return min(results, key=lambda pair: pair[0])[1]


def fit(choices: Choices, examples: Examples, classes: int, seed: int) -> Classifier:
    scalers = _scalers(examples)
    inputs = head_inputs(choices.fusion, _standardised(examples, scalers), choices.alpha)
    arrays = {f"view{k}": scaler for k, scaler in enumerate(scalers)}
    pairs = list(zip(choices.heads, inputs, strict=True))
    for k, (head, x) in enumerate(pairs):
        arrays[f"head{k}"] = _fit_head(head, x, examples.labels, seed)
    if choices.fusion == "stack":
        votes = [_out_of_fold(head, x, examples, classes, seed) for head, x in pairs]
        stacker = STACKER.model_copy(update={"balanced": any(h.balanced for h in choices.heads)})
        arrays["stack"] = _fit_head(stacker, stack_inputs(votes), examples.labels, seed)
    return Classifier(choices, classes, arrays)


def _scalers(examples: Examples) -> list[Arrays]:
    scalers: list[Arrays] = []
    for view in examples.features.values():
        flat = np.ma.masked_invalid(view, copy=False) if np.isnan(view).any() else view
        flat = flat.reshape(len(view), -1)
        mean, spread = np.ma.filled(flat.mean(0), 0), np.ma.filled(flat.std(0), 0)
        # A unit that hardly ever fires in training would otherwise blow up on a new recording.
        scale = np.maximum(spread, 0.01 * np.median(spread))
        scale[scale < 1e-12] = 1
        scalers.append({"mean": mean.astype(np.float32), "scale": scale.astype(np.float32)})
    return scalers


def _standardised(examples: Examples, scalers: Sequence[Arrays]) -> list[Floats]:
    return list(map(standardise, examples.features.values(), scalers))


def _fit_head(head: Head, x: Floats, labels: Indices, seed: int) -> Arrays:
    present, y = np.unique(labels, return_inverse=True)
    if len(present) < 2:
        raise EcgfuseError(
            "the training data of one model holds a single class. Add patients, or use fewer folds."
        )
    weights = compute_sample_weight("balanced" if head.balanced else None, y)
    return head.fit(x, y, weights, seed) | {"classes": present}


def _out_of_fold(head: Head, x: Floats, examples: Examples, classes: int, seed: int) -> Floats:
    """Each row's probabilities from a head that has not seen its patient."""
    folds = min(_STACKING_FOLDS, len(np.unique(examples.groups)))
    result = np.empty((len(x), classes))
    for known, unseen in GroupKFold(folds, shuffle=True, random_state=seed).split(
        x, groups=examples.groups
    ):
        fitted = _fit_head(head, x[known], examples.labels[known], seed)
        result[unseen] = apply_head(head, fitted, x[unseen], classes)
    return result


def _loss(probabilities: Floats, labels: Indices, balanced: bool) -> float:
    """Log loss at the best temperature, so that a head is not marked down for its scale."""
    calibrated = CalibrationOptions().fit(probabilities, labels).apply(probabilities)
    losses = -np.log(calibrated[np.arange(len(labels)), labels] + 1e-3)
    weights = compute_sample_weight("balanced" if balanced else None, labels)
    return float(np.average(losses, weights=weights))
