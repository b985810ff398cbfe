"""Runs of missing samples, and which of them may be bridged."""

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices

SHORT_GAP_S = 0.2
"""The longest gap that is bridged: less than the time between two beats at any heart rate."""

# This is longer than the flat stretch between two beats, even in a simulation without noise.
_STUCK_S = 2.0
_HELD_S = 0.25
# Some recorders fill up the last fraction of a second with one value.
_PADDING_S = 1.0
# A smooth or coarsely quantised lead holds one value for at least this long after nearly every
# beat, which is normal. Such a stretch is called a rest.
_REST_S, _REST_SAMPLES = 0.04, 5


def runs_of(mask: NDArray[np.bool_]) -> Indices:
    """Return the start and stop of each run of true values, `(runs, 2)`."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def long_gaps(lead: Floats, rate_hz: float) -> Indices:
    """Return the start and stop of each gap that is too long to bridge, `(gaps, 2)`."""
    gaps = runs_of(~np.isfinite(lead))
    lengths = gaps[:, 1] - gaps[:, 0]
    return gaps[(lengths > SHORT_GAP_S * rate_hz) | (lengths == len(lead))]


def dropouts(lead: Floats, rate_hz: float) -> Indices:
    """Return the start and stop of each stretch where a recorder held one value, `(n, 2)`."""
    rests = runs_of(lead[1:] == lead[:-1]) + np.array([0, 1])
    rests = rests[rests[:, 1] - rests[:, 0] >= max(_REST_S * rate_hz, _REST_SAMPLES)]
    starts, stops = rests.T
    lengths_s = (stops - starts) / rate_hz
    moving_s = (np.append(starts, len(lead)) - np.append(0, stops)) / rate_hz
    unusual = np.maximum(moving_s[:-1], moving_s[1:]) > _STUCK_S
    shortest_s = np.where((starts == 0) | (stops == len(lead)), _PADDING_S, _HELD_S)
    held = (lengths_s > _STUCK_S) | (unusual & (lengths_s > shortest_s))
    # A lead that is constant throughout is flat, not missing.
    return rests[held & (stops - starts < len(lead))]


def has_no_gap(leads: Floats, rate_hz: float) -> NDArray[np.bool_]:
    """Mark the leads of `(leads, samples)` that certainly have no missing sample and no dropout."""
    # A dropout is long enough to fill at least one of these pieces.
    piece = max(int(_HELD_S * rate_hz) // 2, 1)
    pieces = leads[:, : leads.shape[1] // piece * piece].reshape(len(leads), -1, piece)
    held = (pieces == pieces[..., :1]).all(axis=2).any(axis=1)
    return np.asarray(np.isfinite(leads).all(axis=1) & ~held & (leads.shape[1] > 0))


def without_dropouts(lead: Floats, rate_hz: float) -> Floats:
    """Return the lead `(samples,)` with its dropouts replaced by NaN."""
    found = dropouts(lead, rate_hz)
    marked = np.array(lead, np.float64) if len(found) else lead
    for start, stop in found:
        marked[start:stop] = np.nan
    return marked


def bridge(lead: Floats) -> Floats:
    """Return a float64 copy with a straight line across each gap. At an end the line is level."""
    filled = np.array(lead, np.float64)
    present = np.isfinite(filled)
    if not present.any():
        return np.zeros_like(filled)
    if not present.all():
        known = np.flatnonzero(present)
        filled[~present] = np.interp(np.flatnonzero(~present), known, filled[known])
    return filled
