"""Runs of missing samples, and which of them may be bridged."""

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices

SHORT_GAP_S = 0.2
"""The longest gap that is bridged: less than the time between two beats at any heart rate."""


def runs_of(mask: NDArray[np.bool_]) -> Indices:
    """The start and stop of each run of true values, `(runs, 2)`."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def long_gaps(lead: Floats, rate_hz: float) -> Indices:
    """The start and stop of each gap that is too long to bridge, `(gaps, 2)`."""
    gaps = runs_of(~np.isfinite(lead))
    lengths = gaps[:, 1] - gaps[:, 0]
    return gaps[(lengths > SHORT_GAP_S * rate_hz) | (lengths == len(lead))]


def bridge(lead: Floats) -> Floats:
    """A float64 copy with a straight line across every gap, and a level one at either end."""
    filled = np.array(lead, np.float64)
    present = np.isfinite(filled)
    if not present.any():
        return np.zeros_like(filled)
    if not present.all():
        known = np.flatnonzero(present)
        filled[~present] = np.interp(np.flatnonzero(~present), known, filled[known])
    return filled
