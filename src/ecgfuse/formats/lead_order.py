"""Naming twelve unnamed leads by the equations that tie the six limb leads together."""

from functools import cache
from itertools import permutations

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.formats.leads import FROM_I_AND_II, INVERTED_AVR, TWELVE_LEADS

# The limb leads may come first, or last, or with III to aVF after the chest leads as carts store
# them, or with the augmented leads last as sorting by name leaves them.
_LIMB_ROWS = ((0, 1, 2, 3, 4, 5), (6, 7, 8, 9, 10, 11), (0, 1, 8, 9, 10, 11), (0, 1, 2, 9, 10, 11))

# Filtering each lead on its own bends the equations a little, and a wrong order breaks them. An
# order other than the standard one needs better evidence, since thousands of them are tried.
_MAX_STANDARD_ERROR = 0.3
_MAX_OTHER_ERROR = 0.1
_CLEAR_MARGIN = 3.0


def evident_order(signals: Floats) -> tuple[str, ...] | None:
    """Return the names of the rows of `signals` `(12, samples)`, or None if they are in doubt.

    The chest leads cannot be checked, and are taken to run from V1 to V6.
    """
    signals = signals[:, np.isfinite(signals).all(axis=0)].astype(np.float64)
    if signals.shape[1] < 2 or not signals[:6].std(axis=1).any():
        return None
    rows, signs, equations = _candidates()
    covariance = np.cov(signals)
    residuals = np.abs(((equations @ covariance) * equations).sum(axis=2)).max(axis=1)
    heights = np.sqrt(covariance.diagonal())[rows].mean(axis=1)
    # The floor keeps rounding from deciding between orders that fit equally well.
    errors = np.sqrt(residuals) / np.maximum(heights, 1e-30) + 1e-3
    errors[heights == 0] = np.inf
    best, second = np.argsort(errors)[:2]
    if errors[0] < min(_MAX_STANDARD_ERROR, _CLEAR_MARGIN * errors[best]):
        return TWELVE_LEADS
    if errors[best] > min(_MAX_OTHER_ERROR, errors[second] / _CLEAR_MARGIN):
        return None
    names = dict(zip(rows[best].tolist(), TWELVE_LEADS, strict=False))
    if signs[best] < 0:
        names[rows[best, 3]] = INVERTED_AVR
    chest = iter(TWELVE_LEADS[6:])
    return tuple(names.get(row) or next(chest) for row in range(len(TWELVE_LEADS)))


@cache
def _candidates() -> tuple[Indices, Indices, Floats]:
    """Return each order's rows of I to aVF, its sign of aVR, and its `(4, 12)` equations.

    An equation is a weight for each row, and their weighted sum is zero. The standard order
    comes first.
    """
    orders = [order for places in _LIMB_ROWS for order in permutations(places)]
    rows, signs = np.array(orders * 2), np.repeat([1, -1], len(orders))
    weights = np.tile(np.hstack([[*FROM_I_AND_II.values()], -np.eye(4)]), (len(rows), 1, 1))
    weights[:, :, 3] *= signs[:, None]
    return rows, signs, weights @ np.eye(len(TWELVE_LEADS))[rows]
