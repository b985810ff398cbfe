"""Find heartbeats, and put each mark on its R wave."""

import warnings

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import not_one_of
from ecgfuse.signal.gaps import bridge, long_gaps, without_dropouts

DEFAULT = "envelope"

# Our name for each of NeuroKit2's detectors, and its own, which also chooses the cleaning.
_NEUROKIT = {
    "hamilton": "hamilton2002",
    "pan-tompkins": "pantompkins1985",
    "elgendi": "elgendi2010",
    "kalidas": "kalidas2017",
    "neurokit": "neurokit",
}
DETECTORS = (DEFAULT, *_NEUROKIT)

_SHORTEST_S = 0.5
# The detectors listen up to 28 Hz.
_SLOWEST_HZ = 60
# Relative, since a lead may be z-scored: a range this small is rounding on a constant.
_ROUNDING = 1e-6


def find_beats(lead: Floats, rate_hz: float, detector: str = DEFAULT) -> Indices:
    """The rising sample numbers of the R waves in `(samples,)`, which may have any scale.

    A flat, missing or very short lead has none.
    """
    from ecgfuse.signal import extremes, qrs

    if detector not in DETECTORS:
        raise EcgfuseError(f"{not_one_of('beat detector', detector, DETECTORS)}.")
    none = np.empty(0, np.int64)
    if rate_hz < _SLOWEST_HZ or len(lead) < _SHORTEST_S * rate_hz:
        return none
    filled = bridge(lead)
    if np.ptp(filled) <= _ROUNDING * np.abs(filled).max():
        return none
    filled = (filled - filled.mean()) / np.ptp(filled)
    envelope = qrs.envelope_of(filled, rate_hz)
    if detector == DEFAULT:
        complexes = qrs.find_complexes(envelope, rate_hz)
        complexes = extremes.without_t_waves(filled, envelope, complexes, rate_hz)
        complexes = extremes.with_fast_beats(filled, complexes, rate_hz)
    else:
        marks = _neurokit_marks(filled, rate_hz, _NEUROKIT[detector])
        complexes = qrs.nearest_complexes(envelope, marks, rate_hz)
    if len(complexes) == 0:
        return none
    beats = qrs.r_waves(filled, complexes, rate_hz)
    # A mark lies in a gap when an odd number of the gaps' starts and stops come before it.
    return beats[np.searchsorted(long_gaps(lead, rate_hz).ravel(), beats, "right") % 2 == 0]


def heart_rate_bpm(lead: Floats, rate_hz: float) -> float | None:
    """The mean rate of `(samples,)`, leaving out gaps and dropouts. None without two beats."""
    lead = without_dropouts(lead, rate_hz)
    beats = find_beats(lead, rate_hz)
    stretch = np.searchsorted(long_gaps(lead, rate_hz)[:, 0], beats)
    intervals = np.diff(beats)[np.diff(stretch) == 0]
    return 60 * rate_hz / float(intervals.mean()) if len(intervals) else None


def _neurokit_marks(lead: Floats, rate_hz: float, method: str) -> Indices:
    import neurokit2

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            # `ecg_findpeaks` does not filter: each method expects its own cleaning.
            clean = neurokit2.ecg_clean(lead, rate_hz, method)
            marks = neurokit2.ecg_findpeaks(clean, rate_hz, method)["ECG_R_Peaks"]
        except (IndexError, TypeError, ValueError):
            # How these detectors say that a lead is too short for them, or holds no beat.
            marks = []
    return np.asarray(marks, np.int64)
