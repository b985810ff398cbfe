"""Gradients of decision trees with their steps smoothed, for the explanations."""

import json

import numpy as np

from ecgfuse.arrays import Arrays, Floats, Indices


def split_slopes(trees: Arrays, x: Floats) -> Floats:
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


def boosted_trees(booster_json: bytes) -> Arrays:
    """XGBoost's trees in the layout of a forest's. A tree adds to the score of one class."""
    model = json.loads(booster_json)["learner"]["gradient_booster"]["model"]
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
