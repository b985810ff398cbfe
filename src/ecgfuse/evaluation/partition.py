"""Deal groups into parts so that each part gets its share of every class."""

import numpy as np

from ecgfuse.arrays import Floats, Indices

# The imbalance is a chi-squared distance between shares, so this is far under one percent.
_SMALLEST_GAIN = 1e-7
# More than any imbalance that a move can cause: a class in every part comes first.
_ABSENCE_COST = 1e6


def partition(counts: Indices, shares: Floats, rng: np.random.Generator, least: int = 1) -> Indices:
    """The part of each group, given `counts` `(groups, classes)` of its segments.

    Part `p` gets about `shares[p]` of each class's segments and, if the search finds a way, at
    least `least` groups of each class. Every class must occur in `counts`.
    """
    parts = _deal(counts, shares, rng)
    # The last column evens out the parts' sizes where a class does not divide evenly.
    sizes = np.column_stack([counts, counts.sum(axis=1)])
    order = rng.permutation(len(counts))  # ties between moves go to a random group
    parts[order] = _improve(sizes[order] / sizes.sum(axis=0), parts[order], shares, least)
    return parts


def _deal(counts: Indices, shares: Floats, rng: np.random.Generator) -> Indices:
    """Shuffle the groups that have the same rarest class, and cut them at the shares."""
    has = counts > 0
    rarest = np.where(has, has.sum(axis=0), len(counts) + 1).argmin(axis=1)
    parts = np.empty(len(counts), np.int64)
    for label in np.unique(rarest):
        members = rng.permutation(np.flatnonzero(rarest == label))
        sizes = counts[members, label]
        middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        parts[members] = np.searchsorted(np.cumsum(shares)[:-1], middles)
    return parts


def _improve(weights: Floats, parts: Indices, shares: Floats, least: int) -> Indices:
    """Move one group at a time, always the one that most lowers the imbalance."""
    has = (weights > 0).astype(float)
    squares = (weights**2).sum(axis=1, keepdims=True)
    groups = np.arange(len(parts))
    member = np.eye(len(shares))[parts]
    excess, holders = member.T @ weights - shares[:, None], member.T @ has
    while True:
        # The change in sum(excess ** 2 / share) when a group joins or leaves each part.
        overlap = 2 * weights @ excess.T
        joining = (squares + overlap) / shares - _ABSENCE_COST * (has @ (holders < least).T)
        leaving = (squares - overlap) / shares + _ABSENCE_COST * (has @ (holders <= least).T)
        change = joining + leaving[groups, parts, None]
        change[groups, parts] = 0
        group, part = np.unravel_index(change.argmin(), change.shape)
        if change[group, part] > -_SMALLEST_GAIN:
            return parts
        for totals, moved in (excess, weights[group]), (holders, has[group]):
            totals[parts[group]] -= moved
            totals[part] += moved
        parts[group] = part
