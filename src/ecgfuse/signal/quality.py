"""Whether a window of raw signal can be read as an ECG at all."""

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.signal.gaps import long_gaps, runs_of

_FLAT_MV = 0.02


def short_gaps(lead: Floats, rate_hz: float) -> int:
    """How many gaps in `(samples,)` the denoiser bridges."""
    return len(runs_of(~np.isfinite(lead))) - len(long_gaps(lead, rate_hz))


def why_unreadable(lead: Floats, rate_hz: float) -> str | None:
    """The reason why `(samples,)`, seconds to a minute in mV, is no ECG; `None` if it may be."""
    from scipy.stats import kurtosis

    present = lead[np.isfinite(lead)]
    if len(present) <= len(lead) / 2:
        return "most of the samples are missing"
    if np.ptp(present) < _FLAT_MV:
        return "the signal is flat"
    if np.mean((present == present.max()) | (present == present.min())) > 0.2:
        return "the signal is clipped"
    if kurtosis(np.diff(present)) < 0.5:
        return "the signal is only noise"
    return None
