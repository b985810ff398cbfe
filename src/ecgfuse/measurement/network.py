"""The network that tells, for each sample of one lead, which wave it lies in."""

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.signal.butterworth import band_limit

RATE_HZ = 250
CLASSES = ("none", "P", "QRS", "T")
STRIDE = 32
"""The length of the network's input is a multiple of this."""

_BASELINE_HZ = 0.5
# A block is long enough to hold a beat at any heart rate.
_BLOCK_S = 2.0


def standardise(lead: Floats) -> Floats:
    """Remove the baseline of finite `(samples,)` at `RATE_HZ`, and scale its beats to height 2."""
    level = band_limit(lead, RATE_HZ, _BASELINE_HZ, None, 2)
    starts = np.arange(0, len(level), round(_BLOCK_S * RATE_HZ))
    heights = np.sort(np.maximum.reduceat(level, starts) - np.minimum.reduceat(level, starts))
    # Neither a pause nor one artefact sets the scale.
    heights = heights[heights >= 0.1 * heights[max(len(heights) - 2, 0)]]
    return np.clip(2 * level / (heights[len(heights) // 2] + 1e-9), -6, 6)
