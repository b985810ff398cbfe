"""Notice a stated sampling rate that the signal contradicts.

A wrong rate changes the heart rate and the length of the QRS complex by the same factor. Hearts do
not: a fast one keeps its QRS complex, and so does a slow one.
"""

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.gaps import bridge, runs_of

_JUDGED_S = 60
_FAST_BPM, _SLOW_BPM = 125, 42
# The steepest stroke of a QRS complex usually takes 10 to 25 ms at its greatest slope.
_BRISK_MS, _SLUGGISH_MS = 7.0, 24.0
# At a rate that few hearts keep up, less evidence is needed.
_RACING_BPM, _RACING_MS = 200, 9.0


def rate_warning(lead: Floats, rate_hz: float) -> str | None:
    """A warning if the first minute of `(samples,)` is too fast or too slow to be an ECG."""
    lead = bridge(lead[: round(_JUDGED_S * rate_hz)])
    bpm, stroke_ms = _pace(lead, rate_hz, rate_hz)
    if bpm > _FAST_BPM and stroke_ms < (_RACING_MS if bpm > _RACING_BPM else _BRISK_MS):
        return _wording(rate_hz, bpm, "narrow", "lower")
    # Listening at the stated rate, the detector would take the parts of a drawn-out beat for beats.
    bpm, stroke_ms = _pace(lead, rate_hz, max(2 * rate_hz, 100))
    if bpm < _SLOW_BPM and stroke_ms > _SLUGGISH_MS:
        return _wording(rate_hz, bpm, "wide", "higher")
    return None


def _pace(lead: Floats, rate_hz: float, listening_hz: float) -> tuple[float, float]:
    """The heart rate and the median beat's steepest stroke at `rate_hz`; NaN if beats are few."""
    beats = find_beats(lead, listening_hz)
    if len(beats) < 4:
        return np.nan, np.nan
    interval = float(np.median(np.diff(beats)))
    reach = round(interval / 2)
    waves = lead.take(beats[:, None] + np.arange(-reach, reach + 1), mode="clip")
    slopes = np.median(np.diff(waves), axis=0)
    steepest = np.abs(slopes).argmax()
    strokes = runs_of(slopes * slopes[steepest] > 0)
    if len(strokes) == 0:
        return np.nan, np.nan
    start, stop = strokes[np.searchsorted(strokes[:, 1], steepest, "right")]
    return 60 * rate_hz / interval, 1000 * slopes[start:stop].sum() / slopes[steepest] / rate_hz


def _wording(rate_hz: float, bpm: float, width: str, direction: str) -> str:
    return (
        f"check the sampling rate: at {rate_hz:g} Hz the heart beats {bpm:.0f} times a minute with "
        f"unusually {width} QRS complexes, so the true rate may be {direction}"
    )
