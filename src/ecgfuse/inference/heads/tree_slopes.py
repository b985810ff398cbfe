"""Gradients of decision trees with their steps smoothed, for the explanations."""

import numpy as np

from ecgfuse.arrays import Arrays, Floats, Indices


def split_slopes(trees: Arrays, x: Floats) -> Floats:
    """Return the trees' smoothed derivative `(classes, features)` at one row `x`.

    Each split on the row's path through a tree is a step from one leaf to another. The step is
    blurred by a normal curve whose standard deviation is 1, like that of a standardised feature.
    The slopes of all steps are summed.
    """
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
