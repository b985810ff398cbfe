"""Resizing as sparse matrices, so that several steps can be multiplied into one."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ecgfuse.arrays import Floats, Indices
from ecgfuse.kernels import kernel


class Banded(NamedTuple):
    """A matrix whose row i is zero except for `runs[i]`, which starts at column `first[i]`."""

    first: Indices
    runs: Floats


def banded(matrix: csr_array) -> Banded:
    rows, columns = matrix.nonzero()
    first = np.full(matrix.shape[0], matrix.shape[1])
    np.minimum.at(first, rows, columns)
    length = (columns - first[rows]).max() + 1
    first = np.minimum(first, matrix.shape[1] - length)
    runs = np.zeros((len(first), length), np.float32)
    runs[rows, columns - first[rows]] = matrix[rows, columns]
    return Banded(first, runs)


def resize(values: Floats, height: int, width: int) -> Floats:
    """Resize (rows, columns), and return float32.

    An axis that shrinks is averaged by area, and one that grows is interpolated linearly.
    """
    rows, columns = values.shape
    if columns != width:
        values = mix_columns(values, _banded_resizing(columns, width))
    return _mix_rows(np.ascontiguousarray(values, np.float32), *_banded_resizing(rows, height))


def mix_columns(values: Floats, matrix: Banded) -> Floats:
    """Apply a matrix (new columns, columns) to each row of `values`."""
    return _mix_rows(np.ascontiguousarray(values.T, np.float32), *matrix).T


@kernel(nogil=True)
def _mix_rows(values: Floats, first: Indices, runs: Floats) -> Floats:
    mixed = np.zeros((len(first), values.shape[1]), np.float32)
    for y in range(len(first)):
        for tap in range(runs.shape[1]):
            source, weight = first[y] + tap, runs[y, tap]
            for x in range(values.shape[1]):
                mixed[y, x] += weight * values[source, x]
    return mixed


@lru_cache(maxsize=64)
def _banded_resizing(old: int, new: int) -> Banded:
    return banded(resizing(old, new))


def resizing(old: int, new: int) -> csr_array:
    """Return the matrix (new, old) that resizes one axis."""
    if new >= old:
        return linear((np.arange(new) + 0.5) * old / new - 0.5, old)
    # An old cell lies in one new cell, or straddles two.
    starts = np.arange(old) * new
    first = starts // old
    share = np.minimum((first + 1) * old - starts, new) / old
    cells = np.stack([first, np.minimum(first + 1, new - 1)], axis=1)
    return _matrix(cells, np.stack([share, new / old - share], axis=1), new).T.tocsr()


def linear(positions: Floats, points: int) -> csr_array:
    """Return the matrix (positions, points) that interpolates linearly and repeats the ends."""
    left, t = np.divmod(np.clip(positions, 0, points - 1), 1)
    taps = np.minimum(left.astype(int)[:, None] + np.arange(2), points - 1)
    return _matrix(taps, np.stack([1 - t, t], axis=1), points)


def cubic(positions: Floats, points: int) -> csr_array:
    """Return the matrix (positions, points) that interpolates by cubics and mirrors the ends."""
    left, t = np.divmod(positions, 1)
    taps = points - 1 - np.abs(points - 1 - np.abs(left.astype(int)[:, None] + np.arange(-1, 3)))
    a, b, c, d = t + 1, t, t - 1, t - 2
    weights = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=1)
    return _matrix(taps, weights, points)


def _matrix(columns: Indices, weights: Floats, width: int) -> csr_array:
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    entries = weights.ravel().astype(np.float32), (rows, columns.ravel())
    matrix = csr_array(entries, shape=(len(columns), width))
    matrix.eliminate_zeros()
    return matrix
