"""Zero-phase Butterworth filtering."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from ecgfuse.arrays import Floats

_SETTLING_PERIODS = 3


def band_limit(
    lead: Floats, rate_hz: float, low_hz: float | None, high_hz: float | None, order: int
) -> Floats:
    """Filter `(..., samples)` forward and backward. A cutoff of None leaves that side open."""
    sections, at_rest = _design(rate_hz, low_hz, high_hz, order)
    # By default SciPy pads with a few samples that it reflects through the last one. If the lead
    # ends on an R wave, that looks like a jump in the baseline. A plain mirror image that is as
    # long as the filter needs to settle avoids the jump.
    slowest_hz = min(edge for edge in (low_hz, high_hz) if edge is not None)
    margin = min(round(_SETTLING_PERIODS * rate_hz / slowest_hz), lead.shape[-1] - 1)
    # This does what `sosfiltfilt` does, without solving for the initial state on every call.
    passed = np.concatenate([lead[..., margin:0:-1], lead, lead[..., -2 : -margin - 2 : -1]], -1)
    at_rest = np.expand_dims(at_rest, tuple(range(1, lead.ndim)))
    for _ in range(2):
        passed = sosfilt(sections, passed, zi=at_rest * passed[..., :1])[0][..., ::-1]
    return passed[..., margin : margin + lead.shape[-1]]


@lru_cache(maxsize=64)
def _design(
    rate_hz: float, low_hz: float | None, high_hz: float | None, order: int
) -> tuple[Floats, Floats]:
    kind = "lowpass" if low_hz is None else "highpass" if high_hz is None else "bandpass"
    edges = (low_hz, high_hz) if kind == "bandpass" else low_hz or high_hz
    sections = butter(order, edges, kind, fs=rate_hz, output="sos")
    return sections, sosfilt_zi(sections)
