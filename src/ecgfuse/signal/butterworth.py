"""Zero-phase Butterworth filtering."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from ecgfuse.arrays import Floats

_SETTLING_PERIODS = 3


def band_limit(
    lead: Floats, rate_hz: float, low_hz: float | None, high_hz: float | None, order: int
) -> Floats:
    """Filter `(..., samples)` forward and back. An edge of `None` leaves that side open."""
    sections, at_rest = _design(rate_hz, low_hz, high_hz, order)
    # SciPy's default, a few samples turned about the last one, makes a lead that ends on an R wave
    # look like a jump in the baseline. A mirror image as long as the filter's memory does not.
    slowest_hz = min(edge for edge in (low_hz, high_hz) if edge is not None)
    margin = min(round(_SETTLING_PERIODS * rate_hz / slowest_hz), lead.shape[-1] - 1)
    # This is `sosfiltfilt`, less its solving for the resting state on every call.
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
