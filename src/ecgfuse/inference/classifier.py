"""Fitted fusion and heads: from the views' features to a task's outputs.

Prediction runs this with NumPy. Export and the explanations run it with PyTorch.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ecgfuse.arrays import Arrays, Floats, Indices, Values, batches_of, library_of
from ecgfuse.inference.fusion import FusionKind, MapPooling, flatten, fuse
from ecgfuse.inference.heads import AnyHead
from ecgfuse.inference.heads.layers import Logistic
from ecgfuse.inference.leads import ExampleRows, LeadLayout
from ecgfuse.options import Options
from ecgfuse.tasks import Task
from ecgfuse.tasks.calibration import LOG_FLOOR

STACKER = Logistic(c=0.1)

# Stacking reads logits. The floor keeps one head's certainty from outweighing the rest.
_STACK_FLOOR = 0.01
_BATCH_SEGMENTS = 1024


class ClassifierSettings(Options):
    """The settings of one classifier after any search. Only a `dense` head pools feature maps."""

    fusion: FusionKind
    alpha: float
    heads: tuple[AnyHead, ...]
    pooling: MapPooling = "flatten"
    mean: Literal["probabilities", "logits"] = "probabilities"


@dataclass(frozen=True)
class Classifier:
    """`arrays` has a group `view<k>` (mean, scale) for each view that is standardised, `head<k>`
    for each head, and `stack` if the heads are stacked."""

    settings: ClassifierSettings
    task: Task
    arrays: Mapping[str, Arrays]

    def __call__(self, views: Sequence[Values]) -> Values:
        pairs = enumerate(zip(self.settings.heads, self.head_inputs(views), strict=True))
        return self.combine(
            [h.answer(self.arrays[f"head{k}"], x, self.task) for k, (h, x) in pairs]
        )

    def head_inputs(self, views: Sequence[Values], alpha: float | None = None) -> list[Values]:
        """Return what each head reads, at the classifier's own alpha or another."""
        settings = self.settings
        scaled = [standardise(view, self.arrays.get(f"view{k}")) for k, view in enumerate(views)]
        alpha = settings.alpha if alpha is None else alpha
        return fuse(settings.fusion, scaled, alpha, settings.pooling)

    def combine(self, votes: Sequence[Values]) -> Values:
        """Join the heads' outputs into one."""
        if "stack" in self.arrays:
            return STACKER.answer(self.arrays["stack"], stack_inputs(votes, self.task), self.task)
        if self.settings.mean == "logits":
            return self.task.link(sum(self.task.unlink(v, LOG_FLOOR) for v in votes) / len(votes))
        return sum(votes) / len(votes)

    def converted(self, convert: Callable[[Values], Values]) -> "Classifier":
        """Return a copy with each array converted, for example to a tensor."""
        arrays = {name: {k: convert(v) for k, v in g.items()} for name, g in self.arrays.items()}
        return replace(self, arrays=arrays)


def classify(
    classifiers: Mapping[str, Classifier],
    features: Mapping[str, ExampleRows],
    layout: LeadLayout,
    segments: Indices,
) -> Floats:
    """Return one fold's uncalibrated outputs for some segments, `(segments, classes)`."""
    outputs = np.empty((len(layout.examples), len(next(iter(classifiers.values())).task.classes)))
    for key, examples in layout.by_model(segments).items():
        for batch in batches_of(len(examples), batch_size(layout)):
            views = [view.features(examples[batch]) for view in features.values()]
            outputs[examples[batch]] = classifiers[key](views)
    return outputs[layout.example_of_segment[segments]]


def batch_size(layout: LeadLayout) -> int:
    """Return how many examples' features are read at once."""
    return max(_BATCH_SEGMENTS // layout.examples.shape[1], 1)


def standardise(view: Values, scaler: Arrays | None) -> Values:
    """A missing value becomes 0, which is the training mean."""
    scaled = view if scaler is None else (flatten(view) - scaler["mean"]) / scaler["scale"]
    xp = library_of(scaled)
    return xp.where(xp.isnan(scaled), 0, scaled)


def stack_inputs(votes: Sequence[Values], task: Task) -> Values:
    logits = [task.unlink(vote, _STACK_FLOOR) for vote in votes]
    return library_of(logits[0]).concatenate(logits, axis=1)
