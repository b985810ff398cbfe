"""Fit fusion and classical heads. Nothing here is ever given a test row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
from ecgfuse.tasks.classification import Classification

_STACKING_FOLDS = 5
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Examples:
    """The views' features side by side in `x` `(n, sum(widths))`, with the task's `targets`
    `(n, classes)` and `patients` `(n,)`. To save memory, fitting standardises `x` in place."""

    x: Floats
    widths: Sequence[int]
    task: Task
    targets: Floats
    patients: Indices

    @property
    def views(self) -> list[Floats]:
        return np.split(self.x, np.cumsum(self.widths)[:-1], axis=1)

    def head_inputs(self, fusion: FusionKind, alpha: float) -> list[Floats]:
        return [self.x] if fusion == "concat" else fuse(fusion, self.views, alpha)

    def standardise(self, scalers: Sequence[Arrays] = ()) -> Sequence[Arrays]:
        """Standardise `x` with `scalers`, or else with its own. Return those that were used."""
        scalers = scalers or [_scaler(view) for view in self.views]
        for view, scaler in zip(self.views, scalers, strict=True):
            for block in _blocks(view):
                block[:] = standardise(block, scaler)
        return scalers


def choose(
    settings: ClassifierSettings,
    alphas: Sequence[float],
    train: Examples,
    validation: Examples,
    seed: int,
) -> ClassifierSettings:
    """Pick alpha, and each head's settings from its grid, by validation loss."""
    validation.standardise(train.standardise())
    task = train.task

    def best(head: Head, x: Floats, x_unseen: Floats) -> tuple[float, Head]:
        if head.trained_with_encoders:
            return 0.0, head
        tried = []
        for each in head.candidates():
            (fitted,) = _fit_head(each, x, train.targets[None], task, seed)
            tried.append((_loss(each.answer(fitted, x_unseen, task), validation, head), each))
        return min(tried, key=lambda pair: pair[0])

    def attempt(alpha: float) -> tuple[float, ClassifierSettings]:
        inputs = (each.head_inputs(settings.fusion, alpha) for each in (train, validation))
        losses, heads = zip(*map(best, settings.heads, *inputs), strict=True)
        return sum(losses), settings.model_copy(update={"alpha": alpha, "heads": heads})

    return min(map(attempt, alphas), key=lambda pair: pair[0])[1]


def fit(settings: ClassifierSettings, examples: Examples, seed: int) -> Classifier:
    """Fit the classical heads. One that trains with the encoders is left out, with its scaler."""
    task, stacked = examples.task, settings.fusion == "stack"
    arrays = {f"view{k}": scaler for k, scaler in enumerate(examples.standardise())}
    # The stacker learns from heads that have not seen a row's patient.
    unseen = _patient_folds(examples.patients, seed) if stacked else []
    targets = np.repeat(examples.targets[None], 1 + len(unseen), axis=0)
    for own, rows in zip(targets[1:], unseen, strict=True):
        own[rows] = np.nan
    votes = []
    for k, x in enumerate(examples.head_inputs(settings.fusion, settings.alpha)):
        head = settings.heads[k]
        if head.trained_with_encoders:
            del arrays[f"view{k}"]
            continue
        arrays[f"head{k}"], *others = _fit_head(head, x, targets, task, seed)
        votes.append(np.empty(examples.targets.shape))
        for fitted, rows in zip(others, unseen, strict=True):
            for some in np.array_split(rows, 1 + len(rows) * x.shape[1] // _BLOCK_VALUES):
                votes[-1][some] = head.answer(fitted, x[some], task)
    if stacked:
        stacker = STACKER.model_copy(update={"balanced": any(h.balanced for h in settings.heads)})
        (arrays["stack"],) = _fit_head(stacker, stack_inputs(votes, task), targets[:1], task, seed)
    return Classifier(settings, task, arrays)


def _blocks(view: Floats) -> list[Floats]:
    return np.array_split(view, min(1 + view.size // _BLOCK_VALUES, len(view)))


def _scaler(view: Floats) -> Arrays:
    """Each feature's mean and deviation over the rows that have it."""
    blocks = _blocks(view)
    count = np.maximum(sum((~np.isnan(block)).sum(axis=0) for block in blocks), 1)
    mean = (sum(np.nansum(block, 0, np.float64) for block in blocks) / count).astype(np.float32)
    spread = np.sqrt(sum(np.nansum((block - mean) ** 2, 0, np.float64) for block in blocks) / count)
    # A feature that hardly varies in training would otherwise blow up on a new recording.
    scale = np.maximum(spread, 0.01 * np.median(spread))
    scale[scale < 1e-12] = 1
    return {"mean": mean, "scale": scale.astype(np.float32)}


def _fit_head(head: Head, x: Floats, targets: Floats, task: Task, seed: int) -> list[Arrays]:
    """The head's arrays for each set of `targets` `(sets, n, classes)`, from its known rows."""
    if not isinstance(task, Classification):
        return [_fit_number(head, x, each, task, seed) for each in targets]
    labels = np.concatenate([task.problem_labels(each) for each in targets])
    weights, present = np.zeros(labels.shape), []
    for own, weight in zip(labels, weights, strict=True):
        known = own >= 0
        classes, own[known], counts = np.unique(own[known], return_inverse=True, return_counts=True)
        weight[known] = (counts.mean() / counts)[own[known]] if head.balanced and known.any() else 1
        present.append(classes if len(classes) else np.zeros(1, np.int64))
    sizes = np.array([len(classes) for classes in present])
    if (sizes == 1).all():
        raise EcgfuseError(
            "the training data of one model holds a single class. Add patients, or use fewer folds."
        )
    # A rare finding may have no example here, and then gets a constant answer.
    fits: list[Arrays] = [{"classes": classes} for classes in present]
    for size in np.unique(sizes[sizes > 1]):
        alike = np.flatnonzero(sizes == size)
        for k, fitted in zip(
            alike, head.fit_many(x, labels[alike], weights[alike], seed), strict=True
        ):
            fits[k] |= fitted
    remaining = iter(fits)
    return [
        {prefix + key: v for prefix in task.problems for key, v in next(remaining).items()}
        for _ in targets
    ]


def _fit_number(head: Head, x: Floats, targets: Floats, task: Task, seed: int) -> Arrays:
    """Heads learn the standardised number, so that their settings suit any unit."""
    known = ~np.isnan(targets[:, 0])
    x, targets = (x, targets) if known.all() else (x[known], targets[known])
    offset, scale = task.output_scale(targets)
    weights = task.balancing_weights(targets) if head.balanced else np.ones(len(x))
    fitted = head.fit_values(x, (targets[:, 0].astype(float) - offset) / scale, weights, seed)
    return fitted | {"offset": np.array([offset]), "scale": np.array([float(scale)])}


def _patient_folds(patients: Indices, seed: int) -> list[Indices]:
    from sklearn.model_selection import GroupKFold

    folds = GroupKFold(min(_STACKING_FOLDS, len(set(patients))), shuffle=True, random_state=seed)
    return [unseen for _, unseen in folds.split(patients, groups=patients)]


def _loss(outputs: Floats, examples: Examples, head: Head) -> float:
    """Return the loss after calibration, so that a head is not marked down for its scale."""
    task, targets = examples.task, examples.targets
    # Any number of rows is enough for an interval of this coverage, which the loss ignores.
    calibrated = task.calibrate(outputs, targets, CalibrationOptions(coverage=0.5)).apply(outputs)
    weights = task.balancing_weights(targets) if head.balanced else None
    return float(np.average(task.loss(task.unlink(calibrated, 1e-3), targets), weights=weights))
