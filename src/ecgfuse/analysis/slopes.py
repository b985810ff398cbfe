"""How a head's probabilities change with its inputs.

Dense layers and the SVM have a gradient. Trees and neighbours are step functions, whose gradient
is zero wherever it exists, so theirs is that of the same head with its steps smoothed.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.calibration import softmax
from ecgfuse.models.classifier import FoldModel
from ecgfuse.models.heads.head import Arrays, Head, squared_distances
from ecgfuse.models.heads.layers import unpack_layers

_SMOOTHED = {"forest", "knn", "xgboost"}


def smoothed_heads(folds: Sequence[FoldModel]) -> list[str]:
    """The kinds of head in a model that have no gradient of their own."""
    classifiers = [each for fold in folds for each in fold.classifiers.values()]
    return sorted({head.kind for each in classifiers for head in each.choices.heads} & _SMOOTHED)


def head_slopes(head: Head, fitted: Arrays, x: Floats, classes: int) -> Floats:
    """The derivative `(classes, features)` of each probability at one row `x` `(features,)`."""
    slopes = np.zeros((classes, len(x)))
    rows: Any = fitted.get("classes", slice(None))
    slopes[rows] = SLOPES[head.kind](head, fitted, x)
    return slopes


def _layers(head: Head, fitted: Arrays, x: Floats) -> Floats:
    *hidden, (last, _) = unpack_layers(fitted)
    values, active = x, []
    for weight, bias in hidden:
        values = np.maximum(values @ weight.astype(np.float64) + bias, 0)
        active.append(values > 0)
    slopes = _softmax_slopes(head, fitted, x) @ last.T
    for (weight, _), on in zip(hidden[::-1], active[::-1], strict=True):
        slopes = (slopes * on) @ weight.T
    return np.asarray(slopes)


def _svm(head: Head, fitted: Arrays, x: Floats) -> Floats:
    points, gamma = fitted["points"], fitted["gamma"]
    pulls = fitted["dual"].T * np.exp(-gamma * squared_distances(x[None], points))
    margins = 2 * gamma * (pulls @ points - pulls.sum(axis=1, keepdims=True) * x)
    return np.asarray(_softmax_slopes(head, fitted, x) @ (2 * margins))


def _neighbours(head: Any, fitted: Arrays, x: Floats) -> Floats:
    """Every training row votes, with a weight that falls off over the nearest 3k rows."""
    points, votes = fitted["points"], fitted["votes"]
    distances = squared_distances(x[None], points)
    ordered = np.sort(distances[0])
    reach = float(ordered[min(3 * head.k, len(ordered) - 1)] - ordered[0]) or 1.0
    shares = votes.T * softmax(-distances / reach)
    shares /= shares.sum()
    pulls = shares - shares.sum(axis=1, keepdims=True) * shares.sum(axis=0)
    return np.asarray(2 / reach * pulls @ points)


def _forest(head: Head, fitted: Arrays, x: Floats) -> Floats:
    return _split_slopes(fitted, x) / len(fitted["roots"])


def _xgboost(head: Head, fitted: Arrays, x: Floats) -> Floats:
    return _softmax_slopes(head, fitted, x) @ _split_slopes(_boosted_trees(fitted), x)


def _softmax_slopes(head: Head, fitted: Arrays, x: Floats) -> Floats:
    """Of the probabilities by the scores. Written without 1 - p, which is 0 for a sure head."""
    (p,) = head.probabilities(fitted, x[None])
    pairs = np.outer(p, p) * (1 - np.eye(len(p)))
    return np.asarray(np.diag(pairs.sum(axis=1)) - pairs)


def _split_slopes(trees: Arrays, x: Floats) -> Floats:
    """Each split on the row's paths is a step from one leaf to another. Blur it by a normal
    curve of deviation 1, which is the spread of a standardised feature, and sum the slopes."""
    slopes = np.zeros((len(x), trees["shares"].shape[1]))
    nodes = trees["roots"]
    while len(nodes := nodes[trees["feature"][nodes] >= 0]):
        feature = trees["feature"][nodes]
        left, right = (_leaves(trees, side, x) for side in trees["children"][nodes].T)
        density = np.exp(-((x[feature] - trees["threshold"][nodes]) ** 2) / 2) / np.sqrt(2 * np.pi)
        steps = trees["shares"][right] - trees["shares"][left]
        np.add.at(slopes, feature, density[:, None] * steps)
        nodes = _descend(trees, nodes, x)
    return slopes.T


def _descend(trees: Arrays, nodes: Indices, x: Floats) -> Indices:
    right = x[trees["feature"][nodes]] > trees["threshold"][nodes]
    return np.asarray(trees["children"][nodes, right.astype(int)])


def _leaves(trees: Arrays, nodes: Indices, x: Floats) -> Indices:
    nodes = nodes.copy()
    while (inner := trees["feature"][nodes] >= 0).any():
        nodes[inner] = _descend(trees, nodes[inner], x)
    return nodes


def _boosted_trees(fitted: Arrays) -> Arrays:
    """XGBoost's trees in the layout of a forest's. A tree adds to the score of one class."""
    import xgboost

    booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(fitted["booster"]))
    model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
    sizes = [len(tree["left_children"]) for tree in model["trees"]]
    roots = np.cumsum([0, *sizes[:-1]])
    left, right, feature, value = (
        np.concatenate([tree[key] for tree in model["trees"]])
        for key in ("left_children", "right_children", "split_indices", "split_conditions")
    )
    # One field holds a split's threshold and a leaf's score. A row on a threshold goes right.
    own_class = np.eye(max(model["tree_info"]) + 1)[np.repeat(model["tree_info"], sizes)]
    return {
        "roots": roots,
        "children": np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None],
        "feature": np.where(left < 0, -1, feature),
        "threshold": np.nextafter(value.astype(np.float32), np.float32(-np.inf)),
        "shares": own_class * value[:, None],
    }


SLOPES: dict[str, Callable[[Head, Arrays, Floats], Floats]] = {
    "logistic": _layers,
    "mlp": _layers,
    "dense": _layers,
    "svm": _svm,
    "knn": _neighbours,
    "forest": _forest,
    "xgboost": _xgboost,
}
