"""Many L2-penalised logistic regressions on one matrix at once.

Stacking and multi-label tasks fit the same features many times, with other labels or rows.
Reading the matrix is the cost, so the fits share each pass over it, and it is never copied.
"""

from collections import deque

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.tasks.single_label import softmax

_MOST_STEPS = 1000
_HISTORY = 8
# A fit ends when a step lowers its loss by less than this share.
_TOLERANCE = 1e-6


def fit_logistic(x: Floats, labels: Indices, weights: Floats, c: float) -> Floats:
    """Minimise `c * sum(weights * log loss) + |coefficients|² / 2` by L-BFGS, as scikit-learn does.

    `x` is `(n, features)`; `labels` and `weights` are `(fits, n)`. Returns
    `(fits, classes, features + 1)`, with the intercept last.
    """
    fits, classes = len(labels), int(labels.max()) + 1
    # Of two classes only the second has coefficients.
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

    gradient = gradient_at(point, logits)
    for _ in range(_MOST_STEPS):
        direction = _direction(gradient, history)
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


def _direction(gradient: Floats, history: deque[tuple[Floats, Floats, Floats]]) -> Floats:
    """The two-loop recursion of L-BFGS."""
    direction, shares = -gradient, []
    for step, change, scale in reversed(history):
        shares.append(scale * _dot(step, direction))
        direction -= shares[-1] * change
    if history:
        step, change, _ = history[-1]
        direction *= _ratio(_dot(step, change), _dot(change, change))
    for (step, change, scale), share in zip(history, reversed(shares), strict=True):
        direction += (share - scale * _dot(change, direction)) * step
    return direction


def _line_search(
    logits: Floats, moves: Floats, truth: Floats, weights: Floats, point: Floats, direction: Floats
) -> Floats:
    """Newton's method, kept inside a bracket. The logits are linear, so it needs no features."""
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
    """0 where `bottom` has vanished, as it does for a fit that has converged."""
    return np.asarray(top / np.where(bottom > 1e-30, bottom, np.inf))
