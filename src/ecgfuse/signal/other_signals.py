"""Notice a signal that beats regularly but is no ECG, such as a pulse wave or a test signal."""

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.quality import FLAT_MV
from ecgfuse.signal.resample import resample

_RATE_HZ = 100
_BLOCK = 250
# In a square wave, the time between the two levels is less than this share of the time at the rarer
# level.
_BETWEEN_LEVELS = 0.4
# This many samples hold half of the widest QRS complex.
_REACH = 14
# A stroke is one rise or fall of the signal, and its time is its height divided by its greatest
# slope. The steepest stroke of a QRS complex takes 10 to 25 ms, or up to 60 ms in a ventricular
# beat, and a stroke at least half as steep leads back. A pulse wave has no such return stroke, so
# without one a shorter stroke already counts as blunt.
_BLUNT_MS, _WAY_BACK = 70.0, 0.5
# Ventricular tachycardia and flutter may be as smooth as a pulse wave, but they are faster.
_FASTEST_BPM = 140


def kind_of_signal(signals: Floats, rate_hz: float) -> str | None:
    """Say why `(leads, samples)` is no ECG, or return None if any lead may be one.

    Pass at most a minute of signal.
    """
    reason = None
    for lead in signals:
        shown = lead[np.isfinite(lead)]
        if len(shown) < _BLOCK * rate_hz / _RATE_HZ or np.ptp(shown) < FLAT_MV:
            continue
        if not (reason := _kind_of_lead(resample(shown, rate_hz, _RATE_HZ))):
            break
    return reason


def _kind_of_lead(slow: Floats) -> str | None:
    # Mains hum of 50 Hz also has two levels at this rate, and the mean of two samples removes it.
    if _time_between_levels(_blocks(np.convolve(slow, [0.5, 0.5], "same"))) < _BETWEEN_LEVELS:
        return "the signal jumps between two levels, like a square wave, and is no ECG"
    stroke_ms, way_back = _steepest_strokes(_blocks(band_limit(slow, _RATE_HZ, None, 20.0, 2)))
    blunt = stroke_ms > _BLUNT_MS * min(way_back / _WAY_BACK, 1)
    if blunt and _repeats_per_minute(slow) < _FASTEST_BPM:
        return (
            "the signal has no sharp QRS complexes: it is a pulse wave or another signal that is "
            "no ECG, or else a very wide ventricular rhythm"
        )
    return None


def _blocks(lead: Floats) -> Floats:
    """Cut the lead into blocks that are each long enough to hold a beat."""
    return lead[: len(lead) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)


def _time_between_levels(blocks: Floats) -> float:
    low, high = np.quantile(blocks, [0.02, 0.98], axis=1, keepdims=True)
    heights = (blocks - low) / (high - low + 1e-12)
    at_low, at_high = (heights < 0.25).mean(axis=1), (heights > 0.75).mean(axis=1)
    rarer = np.minimum(at_low, at_high)
    # The tips of narrow QRS complexes are too brief to count as a level.
    ratios = np.where(rarer > 0.06, (1 - at_low - at_high) / np.maximum(rarer, 0.06), np.inf)
    return float(np.sort(ratios)[len(ratios) // 2])


def _steepest_strokes(blocks: Floats) -> tuple[float, float]:
    """Return the time of the steepest stroke in ms, and the relative slope of the return stroke.

    Both are medians over the blocks.
    """
    slopes = np.gradient(blocks, axis=1)
    steepest = _REACH + np.abs(slopes[:, _REACH:-_REACH]).argmax(axis=1, keepdims=True)
    shapes = np.take_along_axis(slopes, steepest + np.arange(-_REACH, _REACH + 1), axis=1)
    shapes /= shapes[:, _REACH, None] + 1e-30
    sides = (shapes[:, _REACH - 1 :: -1], shapes[:, _REACH:])
    strokes = sum((side * np.cumprod(side > 0, axis=1)).sum(axis=1) for side in sides)
    return 1000 * float(np.median(strokes)) / _RATE_HZ, float(np.median(-shapes.min(axis=1)))


def _repeats_per_minute(lead: Floats) -> float:
    """Return how often the signal repeats in a minute, from its autocorrelation.

    A beat detector would count both flanks of a smooth wave as beats.
    """
    waves = band_limit(lead, _RATE_HZ, 1.0, 10.0, 2)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(waves, 2 * len(waves))) ** 2)[: 2 * _RATE_HZ]
    lags = np.flatnonzero((np.diff(likeness)[:-1] > 0) & (np.diff(likeness)[1:] <= 0)) + 1
    strong = lags[likeness[lags] >= 0.7 * likeness[lags].max(initial=0)]
    return 60 * _RATE_HZ / float(strong[0]) if len(strong) else 0.0
