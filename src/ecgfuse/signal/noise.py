"""Tell noise from heart activity.

A signal counts as heart activity if it has complexes that are much higher than what lies between
them, complexes that resemble one another, or the large waves of ventricular flutter and
fibrillation.
"""

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal import qrs
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.resample import resample

# Every recording is judged at one rate, so that the same signal gets the same verdict.
_RATE_HZ = 100
_HEART_BAND_HZ = (0.5, 35.0)
# This many samples on each side hold a complex and its surroundings. Complexes that are nearer to
# an end of the signal are ignored, because the filters ring there.
_REACH = 15

# This is the height of the envelope of a QRS complex of about 0.03 mV.
_FAINTEST_MV = 0.008
# The contrast is the height of the complexes divided by the envelope's lower quartile. It is under
# 3 in steady noise, and mostly from 4.5 to 10 when an electrode moves.
_VISIBLE, _DISTINCT, _TOWERING = 3.0, 4.5, 10.0
# The likeness of the complexes is about 0.3 in steady noise, and under 0.9 when an electrode moves.
_RELATED, _SIMILAR, _SAME = 0.45, 0.55, 0.9
# The steps from a moving electrode are uneven in height, and small compared with the waves under 8
# Hz.
_SHARP, _EVEN = 0.8, 0.12

_PURE_TONE = 0.98
_FIBRILLATION_HZ = (2.5, 9.0)
_FIBRILLATION_SHARE = 0.5
_FIBRILLATION_MV = 0.04


def kind_of_noise(lead: Floats, rate_hz: float) -> str | None:
    """Describe the noise in a finite lead `(samples,)` in mV, or return None for an ECG."""
    slow = resample(lead, rate_hz, _RATE_HZ)
    envelope = qrs.envelope_of(slow, _RATE_HZ)
    complexes = qrs.find_complexes(envelope, _RATE_HZ)
    complexes = complexes[(complexes >= _REACH) & (complexes < len(slow) - _REACH)]
    height_mv = float(np.median(envelope[complexes])) if len(complexes) else 0.0
    contrast = height_mv / max(float(np.quantile(envelope, 0.25)), 1e-9)
    if height_mv > _FAINTEST_MV and contrast > _TOWERING:
        return None
    waves = band_limit(slow, _RATE_HZ, *_HEART_BAND_HZ, order=2)
    peak_hz, narrow, broad = _strongest_tone(waves, _RATE_HZ)
    if narrow < _PURE_TONE:
        slowest_hz, fastest_hz = _FIBRILLATION_HZ
        steady = waves.std() > _FIBRILLATION_MV and contrast < _DISTINCT
        if steady and slowest_hz <= peak_hz <= fastest_hz and broad > _FIBRILLATION_SHARE:
            return None
        if height_mv > _FAINTEST_MV and _are_beats(slow, complexes, envelope[complexes], contrast):
            return None
    return _describe(lead, rate_hz)


def _are_beats(lead: Floats, complexes: Indices, heights_mv: Floats, contrast: float) -> bool:
    likeness = _likeness(lead, complexes)
    if contrast < _DISTINCT:
        return likeness > (_RELATED if contrast > _VISIBLE else _SIMILAR)
    height_mv = np.median(heights_mv)
    sharp = height_mv > _SHARP * band_limit(lead, _RATE_HZ, 0.7, 8.0, order=2).std()
    even = np.median(np.abs(heights_mv / height_mv - 1)) < _EVEN
    return bool(sharp or even or likeness > _SAME)


def _likeness(lead: Floats, complexes: Indices) -> float:
    """Return how well a typical complex matches the most similar quarter of the others, up to 1."""
    if len(complexes) < 2:
        return 0.0
    tips = qrs.r_waves(lead, complexes, _RATE_HZ)
    # Compare the slopes, because baseline wander hardly changes them.
    slopes = np.gradient(band_limit(lead, _RATE_HZ, None, 30.0, order=3))
    shapes = slopes.take(tips[:, None] + np.arange(-_REACH, _REACH + 1), mode="clip")
    shapes -= shapes.mean(axis=1, keepdims=True)
    products = shapes @ shapes.T
    energy = products.diagonal()
    matches = (2 * products / (energy + energy[:, None]))[~np.eye(len(tips), dtype=bool)]
    return float(np.median(np.quantile(matches.reshape(len(tips), -1), 0.75, axis=1)))


def _strongest_tone(lead: Floats, rate_hz: float) -> tuple[float, float, float]:
    """Return the strongest frequency, its share of all power, and the share within 1 Hz of it."""
    power = np.abs(np.fft.rfft((lead - lead.mean()) * np.hanning(len(lead)))) ** 2
    power /= max(power.sum(), 1e-30)
    bin_hz = rate_hz / len(lead)
    peak = int(power.argmax())
    apart = np.abs(np.arange(len(power)) - peak)
    # A Hann window spreads a line over two bins on each side.
    return peak * bin_hz, power[apart <= 2].sum(), power[apart * bin_hz <= 1].sum()


def _describe(lead: Floats, rate_hz: float) -> str:
    peak_hz, narrow, _ = _strongest_tone(lead, rate_hz)
    if narrow > 0.8 and peak_hz < 0.7:
        return "baseline wander with no heartbeat"
    if narrow > 0.8:
        hum = min(abs(peak_hz - 50), abs(peak_hz - 60)) < 1
        return f"{'mains hum' if hum else 'a pure tone'} at {peak_hz:.3g} Hz with no heartbeat"
    return "no heartbeat stands out"
