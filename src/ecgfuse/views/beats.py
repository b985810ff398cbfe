"""Subtract the median beat from a segment, which leaves the atrial waves."""

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.median_beat import median_beat

SHORTEST_RHYTHM_S = 2.0

# A beat runs from this long before its R wave to this long after, which covers P and T.
_BEFORE_S, _AFTER_S = 0.3, 0.55
_HALF_QRS_S = 0.05


def without_beats(signal: Floats, peaks: Indices, rate_hz: float) -> Floats:
    """Subtract the median beat at each R wave and bridge what is left of each QRS complex.

    With fewer than two beats there is nothing to compare, and the signal comes back as it is.
    """
    if len(peaks) < 2:
        return signal
    before, after = round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz)
    beat = median_beat(signal, peaks, before, after)
    # Close beats share the interval between them, the larger part going to the T wave. The first
    # and last beats get the usual interval on their open sides.
    intervals = np.diff(peaks)
    usual = int(np.median(intervals))
    gaps = np.concatenate([[usual], intervals, [usual]])
    # A piece is also limited by the usual interval, because beyond that the median beat shows the
    # neighbouring beats.
    leads = np.minimum(np.minimum(gaps[:-1], usual) * 0.35, before).astype(int)
    tails = np.minimum(np.minimum(gaps[1:], usual) * 0.65, after).astype(int)
    residue = np.pad(signal, (before, after))
    for peak, lead, tail in zip(peaks + before, leads, tails, strict=True):
        piece = beat[before - lead : before + tail]
        if len(piece):
            # A piece that did not end at zero would leave a step, which lights up every scale.
            ramp = np.linspace(piece[0], piece[-1], len(piece))
            residue[peak - lead : peak + tail] -= piece - ramp
    residue = residue[before:-after]
    # A QRS complex varies from beat to beat by more than the whole height of an atrial wave.
    reach = round(_HALF_QRS_S * rate_hz)
    for peak in peaks:
        first, last = max(peak - reach, 0), min(peak + reach, len(residue) - 1)
        residue[first : last + 1] = np.linspace(residue[first], residue[last], last + 1 - first)
    # The ends may hold the T wave of a beat before the segment, or the start of one after it.
    start = min(max(peaks[0] - leads[0], 0), after)
    stop = max(min(peaks[-1] + tails[-1], len(residue)), len(residue) - before)
    return np.pad(residue[start:stop], (start, len(residue) - stop), "edge")
