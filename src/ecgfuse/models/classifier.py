"""Fitted fusion and heads: from the views' features to probabilities, with NumPy alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.evaluation.calibration import Calibration
from ecgfuse.models.fusion import FusionKind, LeadMode, gather
from ecgfuse.models.heads import AnyHead
from ecgfuse.models.heads.head import Arrays, Head
from ecgfuse.models.heads.layers import Logistic
from ecgfuse.models.leads import Segments, parts_of
from ecgfuse.models.training.options import TopPooling
from ecgfuse.options import Options

STACKER = Logistic(c=0.1)

# Stacking reads log probabilities. The floor keeps one head's certainty from outweighing the rest.
STACK_FLOOR = 0.01
_BATCH_ROWS = 1024


class Choices(Options):
    """What was chosen for one classifier. Only a `dense` head pools feature maps."""

    fusion: FusionKind
    alpha: float
    heads: tuple[AnyHead, ...]
    pooling: TopPooling = "flatten"


@dataclass(frozen=True)
class Classifier:
    """`arrays` has a group `view<k>` (mean, scale) for each view that is standardised, `head<k>`
    for each head, and `stack` if the heads are stacked."""

    choices: Choices
    classes: int
    arrays: Mapping[str, Arrays]

    def probabilities(self, features: Mapping[str, Floats]) -> Floats:
        views = list(features.values())
        batches = range(0, len(views[0]), _BATCH_ROWS)
        return np.concatenate(
            [self._batch([v[at : at + _BATCH_ROWS] for v in views]) for at in batches]
        )

    def _batch(self, views: Sequence[Floats]) -> Floats:
        scaled = [standardise(view, self.arrays.get(f"view{k}")) for k, view in enumerate(views)]
        inputs = head_inputs(self.choices.fusion, scaled, self.choices.alpha, self.choices.pooling)
        votes = [
            apply_head(head, self.arrays[f"head{k}"], inputs[k], self.classes)
            for k, head in enumerate(self.choices.heads)
        ]
        if "stack" in self.arrays:
            return apply_head(STACKER, self.arrays["stack"], stack_inputs(votes), self.classes)
        return np.asarray(np.mean(votes, axis=0))


@dataclass(frozen=True)
class FoldModel:
    """One fold's classifiers, by the keys of `lead_keys`, and their calibration."""

    classifiers: Mapping[str, Classifier]
    calibration: Calibration

    def probabilities(self, segments: Segments, mode: LeadMode, leads: int) -> Floats:
        """Uncalibrated, `(segments, classes)`."""
        classes = next(iter(self.classifiers.values())).classes
        result = np.empty((len(segments.lead), classes))
        for part in parts_of(segments, mode, leads):
            result[part.rows] = self.classifiers[part.key].probabilities(part.features)[part.owner]
        return result


def standardise(view: Floats, scaler: Arrays | None) -> Floats:
    if scaler is None:
        return view
    scaled = (view.reshape(len(view), -1) - scaler["mean"]) / scaler["scale"]
    return np.asarray(np.nan_to_num(scaled, copy=False))


def head_inputs(
    fusion: FusionKind, views: Sequence[Floats], alpha: float, pooling: TopPooling = "flatten"
) -> list[Floats]:
    return [
        np.hstack([_pool(part, pooling) for part in parts])
        for parts in gather(fusion, views, alpha)
    ]


def apply_head(head: Head, fitted: Arrays, x: Floats, classes: int) -> Floats:
    """Classes that the head never saw, which `fitted["classes"]` omits, get probability 0."""
    result = np.zeros((len(x), classes))
    columns: Any = fitted.get("classes", slice(None))
    result[:, columns] = head.probabilities(fitted, x)
    return result


def stack_inputs(votes: Sequence[Floats]) -> Floats:
    return np.asarray(np.log(np.hstack(votes) + STACK_FLOOR), np.float32)


def _pool(features: Floats, pooling: TopPooling) -> Floats:
    if features.ndim == 2 or pooling == "flatten":
        return features.reshape(len(features), -1)
    return np.asarray(features.max((2, 3)) if pooling == "max" else features.mean((2, 3)))
