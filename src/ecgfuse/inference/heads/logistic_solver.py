"""Fit many L2-penalised logistic regressions to one matrix at once.

Stacking and tasks with several findings fit the same features many times, with different labels or
rows. Most of the time goes into reading the matrix, so the fits share each pass over it, and it is
never copied.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.tasks.single_label import softmax

_MOST_STEPS = 1000
_HISTORY = 8
# A fit ends when a step lowers its loss by less than this share.
_TOLERANCE = 1e-6
_MAIN_DIRECTIONS = 192
# With this many times more features than rows, it pays to solve in the span of the rows.
_WIDE = 3


def fit_logistic(x: Floats, labels: Indices, weights: Floats, c: float) -> Floats:
    """Minimise `c * sum(weights * log loss) + |coefficients|² / 2` by L-BFGS, as scikit-learn does.

    `x` is `(n, features)`; `labels` and `weights` are `(fits, n)`. Returns
    `(fits, classes, features + 1)`, with the intercept last.
    """
    if x.shape[1] < _WIDE * len(x) or not x.any():
        return _minimise(x, labels, weights, c)
    from scipy.linalg import get_lapack_funcs, solve_triangular

    # The best coefficients are a weighted sum of the rows. The Cholesky factor of `x @ x.T` holds
    # each row's coordinates in the space that the rows span, so it can replace `x`. Pivoting drops
    # the rows that are combinations of others.
    factor, pivots, rank, _ = get_lapack_funcs("pstrf", [x])(x @ x.T, lower=True)
    factor, pivots = np.tril(factor[:, :rank]), pivots - 1
    found = _minimise(factor, labels[:, pivots], weights[:, pivots], c)
    shares = np.zeros((len(x), found.shape[0] * found.shape[1]), x.dtype)
    inside = found[..., :-1].reshape(shares.shape[1], rank).T
    shares[pivots[:rank]] = solve_triangular(factor[:rank], inside, trans="T", lower=True)
    return np.concatenate([(shares.T @ x).reshape(*found.shape[:2], -1), found[..., -1:]], axis=2)


def _minimise(x: Floats, labels: Indices, weights: Floats, c: float) -> Floats:
    fits, classes = len(labels), int(labels.max()) + 1
    # With two classes, only the second needs coefficients.
    free = slice(int(classes == 2), None)
    truth, weights = np.eye(classes)[labels], c * weights[..., None]
    point = np.zeros((fits, classes, x.shape[1] + 1), x.dtype)[:, free].copy()
    logits, history = np.zeros(truth.shape), deque[tuple[Floats, Floats, Floats]](maxlen=_HISTORY)

    def gradient_at(point: Floats, logits: Floats) -> Floats:
        excess = (weights * (softmax(logits) - truth))[..., free].swapaxes(1, 2)
        by_feature = excess.reshape(-1, len(x)).astype(x.dtype) @ x
        gradient = point.copy()
        gradient[..., :-1] += by_feature.reshape(fits, -1, x.shape[1])
        gradient[..., -1] = excess.sum(axis=2)
        return gradient

    gradient, main = gradient_at(point, logits), _MainDirections(x)
    for _ in range(_MOST_STEPS):
        p = softmax(logits)
        curvature = (weights * p * (1 - p)).mean(axis=(1, 2), keepdims=True).astype(x.dtype)
        direction = _direction(gradient, history, main.inverse_hessian(curvature))
        moves = np.zeros(truth.shape)
        products = x @ direction[..., :-1].reshape(-1, x.shape[1]).T
        moves[..., free] = products.reshape(len(x), fits, -1).swapaxes(0, 1)
        moves[..., free] += direction[:, None, :, -1]
        length = _line_search(logits, moves, truth, weights, point[..., :-1], direction[..., :-1])
        step = direction * length.astype(x.dtype)
        point, logits = point + step, logits + length * moves
        gain = -_dot(gradient, step) / 2
        change = gradient_at(point, logits) - gradient
        gradient += change
        history.append((step, change, _ratio(1, _dot(step, change))))
        losses = weights * truth * (np.logaddexp.reduce(logits, 2, keepdims=True) - logits)
        if (gain.ravel() <= _TOLERANCE * losses.sum(axis=(1, 2))).all():
            break
    return np.pad(point, ((0, 0), (free.start, 0), (0, 0)))


class _MainDirections:
    """A preconditioner that shortens the steps along the features' principal directions.

    CNN features are so correlated that a few directions hold most of the loss's curvature. With
    shorter steps along those, the fit converges in a fraction of the steps.
    """

    def __init__(self, x: Floats) -> None:
        from sklearn.utils.extmath import randomized_svd

        count, self.rows = min(_MAIN_DIRECTIONS, *x.shape), len(x)
        _, lengths, self.axes = randomized_svd(x, count, n_iter=0, random_state=0)
        self.energy = lengths**2

    def inverse_hessian(self, curvature: Floats) -> Callable[[Floats], Floats]:
        """Return a function that multiplies by the approximate inverse Hessian, up to a factor.

        It assumes that all rows of a fit have the same `curvature` `(fits, 1, 1)`.
        """
        rest = 1 + curvature * self.energy[-1]
        shrink = rest / (1 + curvature * self.energy) - 1

        def apply(vector: Floats) -> Floats:
            along = vector[..., :-1].reshape(-1, self.axes.shape[1]) @ self.axes.T
            change = (along.reshape(*vector.shape[:2], -1) * shrink).reshape(
                along.shape
            ) @ self.axes
            result = vector.copy()
            result[..., :-1] += change.reshape(*vector.shape[:2], -1)
            result[..., -1:] *= rest / (1e-6 + curvature * self.rows)
            return result

        return apply


def _direction(
    gradient: Floats,
    history: deque[tuple[Floats, Floats, Floats]],
    start: Callable[[Floats], Floats],
) -> Floats:
    """Return the search direction of L-BFGS, whose first inverse Hessian is `start`."""
    direction, shares = -gradient, []
    for step, change, scale in reversed(history):
        shares.append(scale * _dot(step, direction))
        direction -= shares[-1] * change
    direction = start(direction)
    if history:
        step, change, _ = history[-1]
        direction *= _ratio(_dot(step, change), _dot(change, start(change)))
    for (step, change, scale), share in zip(history, reversed(shares), strict=True):
        direction += (share - scale * _dot(change, direction)) * step
    return direction


def _line_search(
    logits: Floats, moves: Floats, truth: Floats, weights: Floats, point: Floats, direction: Floats
) -> Floats:
    """Find each fit's step length by Newton's method, kept inside a bracket.

    The logits are linear in the step length, so the search never reads the features.
    """
    along, size = _dot(point, direction), _dot(direction, direction)
    low, length, high = (np.full((len(logits), 1, 1), value) for value in (0.0, 0.0, np.inf))
    for attempt in range(20):
        p = softmax(logits + length * moves)
        slope = _dot(weights * (p - truth), moves) + along + length * size
        if attempt == 0:
            first = np.abs(slope)
        elif (np.abs(slope) <= 0.05 * first).all():
            break
        spread = moves - (p * moves).sum(axis=2, keepdims=True)
        newton = length - _ratio(slope, _dot(weights * p * spread, spread) + size)
        low, high = np.where(slope < 0, length, low), np.where(slope < 0, high, length)
        length = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return length


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ijk,ijk->i", a, b)[:, None, None])


def _ratio(top: Floats | int, bottom: Floats) -> Floats:
    """Divide, but return 0 where `bottom` has vanished, as it does once a fit has converged."""
    return np.asarray(top / np.where(bottom > 1e-30, bottom, np.inf))
