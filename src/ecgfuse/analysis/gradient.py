"""The gradient of a class's log odds, back through the heads and the fusion to the features."""

from collections.abc import Sequence

import numpy as np
import torch

from ecgfuse.analysis.slopes import head_slopes
from ecgfuse.arrays import Floats
from ecgfuse.models.classifier import (
    STACK_FLOOR,
    STACKER,
    Classifier,
    apply_head,
    stack_inputs,
    standardise,
)
from ecgfuse.models.training.network import fuse_tensors


def log_odds_gradient(classifier: Classifier, views: Sequence[Floats], target: int) -> list[Floats]:
    """For one row's features `(1, ...)` per view, the gradient in the same shapes."""
    choices, arrays, classes = classifier.choices, classifier.arrays, classifier.classes
    scalers = [arrays.get(f"view{k}") for k in range(len(views))]
    scaled = [torch.tensor(each, requires_grad=True) for each in map(standardise, views, scalers)]
    inputs = [x[0] for x in fuse_tensors(choices.fusion, scaled, choices.alpha, choices.pooling)]
    heads = [
        (head, arrays[f"head{k}"], inputs[k].detach().numpy())
        for k, head in enumerate(choices.heads)
    ]
    votes = [apply_head(head, fitted, x[None], classes) for head, fitted, x in heads]
    pulls = [
        torch.from_numpy(weights @ head_slopes(*head, classes))
        for weights, head in zip(_by_votes(classifier, votes, target), heads, strict=True)
    ]
    gradients = [each.numpy() for each in torch.autograd.grad(inputs, scaled, pulls)]
    return [
        (each if scaler is None else each / scaler["scale"]).reshape(view.shape)
        for each, scaler, view in zip(gradients, scalers, views, strict=True)
    ]


def _by_votes(classifier: Classifier, votes: Sequence[Floats], target: int) -> Floats:
    """The log odds' derivative `(heads, classes)` by each head's probabilities."""
    classes, floor = classifier.classes, 1e-300
    if "stack" in classifier.arrays:
        fitted, x = classifier.arrays["stack"], stack_inputs(votes)
        (p,) = apply_head(STACKER, fitted, x, classes)
        slopes = head_slopes(STACKER, fitted, x[0], classes)[target].reshape(len(votes), classes)
        slopes = slopes / (np.vstack(votes) + STACK_FLOOR)
    else:
        (p,) = np.mean(votes, axis=0)
        slopes = np.tile(np.eye(classes)[target] / len(votes), (len(votes), 1))
        if any(head.kind in ("forest", "knn") for head in classifier.choices.heads):
            # Their votes are counts, which can be unanimous, and the log odds then infinite.
            floor = 0.01
    return np.asarray(slopes / max(p[target] * np.delete(p, target).sum(), floor))
