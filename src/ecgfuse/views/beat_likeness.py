"""Statistics of how much a beat resembles the usual beat, whatever the gain and polarity."""

import numpy as np

from ecgfuse.arrays import Floats, Indices, Shape
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.beat_context import ContextView

# Each wave's start and end, in milliseconds from the middle of the QRS complex.
_P_WAVE, _QRS, _WIDE_QRS, _T_WAVE = (-250, -70), (-60, 60), (-100, 160), (120, 395)
_LARGEST_SHIFT_MS = 17
# A wave that is smaller than this share of the usual beat's height counts as flat.
_FLOOR = 0.005


class BeatLikeness(ContextView):
    """21 statistics that compare a beat's P wave, QRS complex and T wave with the usual beat's."""

    kind: str = "beat-likeness"
    output = "table"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        return (21,)

    def rows(self, segments: Segments) -> Floats:
        beats, usual = segments.signals, self._context(segments).usual
        span = np.maximum(np.ptp(usual, axis=1), np.ptp(beats, axis=1) / 10)[:, None] + 1e-9
        beats, usual = ((e - np.median(e, axis=1, keepdims=True)) / span for e in (beats, usual))
        per_ms = segments.rate_hz / 1000

        def cut(signals: Floats, middles: Indices, wave: tuple[int, int]) -> Floats:
            first = round(wave[0] * per_ms)
            places = middles[:, None] + np.arange(first, max(round(wave[1] * per_ms), first + 4))
            return np.take_along_axis(signals, places.clip(0, signals.shape[1] - 1), axis=1)

        middle, reach = qrs_middles(usual, segments.rate_hz), round(_LARGEST_SHIFT_MS * per_ms)
        complex_ = cut(usual, middle, _QRS)
        fits = [(cut(beats, middle + k, _QRS) * complex_).sum(1) for k in range(-reach, reach + 1)]
        aligned = middle + np.argmax(fits, axis=0) - reach
        pairs = {
            wave: (cut(beats, aligned, wave), cut(usual, middle, wave))
            for wave in (_P_WAVE, _QRS, _WIDE_QRS, _T_WAVE)
        }
        widths, usual_widths = map(qrs_widths, pairs[_WIDE_QRS])
        roughness = np.hstack([np.diff(pairs[wave][0], 2) for wave in (_P_WAVE, _T_WAVE)])
        return np.column_stack(
            [
                *(compare_waves(*pair) for pair in pairs.values()),
                widths - usual_widths,
                widths,
                np.log(np.abs(roughness).mean(axis=1) + 1e-4),
            ]
        )


def qrs_middles(beats: Floats, rate_hz: float) -> Indices:
    """Return where each beat `(n, samples)` is steepest, which is the middle of its QRS complex."""
    from scipy.ndimage import uniform_filter1d

    energy = np.gradient(beats, axis=1) ** 2
    for _ in range(2):
        energy = uniform_filter1d(energy, 2 * round(30 * (rate_hz / 1000)) + 1, axis=1)
    return np.asarray(energy.argmax(axis=1))


def compare_waves(wave: Floats, usual: Floats) -> Floats:
    """Compare each wave `(n, samples)` with the usual one, and return three columns.

    They are Fisher's z of the correlation, the logarithm of the ratio of the two sizes, and the
    logarithm of the distance between the waves.
    """
    wave, usual = (each - each.mean(axis=1, keepdims=True) for each in (wave, usual))
    size, usual_size, distance = (e.std(axis=1) + _FLOOR for e in (wave, usual, wave - usual))
    correlation = ((wave * usual).mean(axis=1) / (size * usual_size)).clip(-0.999, 0.999)
    return np.column_stack([np.arctanh(correlation), np.log(size / usual_size), np.log(distance)])


def qrs_widths(qrs: Floats) -> Floats:
    """Return the logarithms of four measures of QRS width that need no onset or offset."""
    slope = np.diff(qrs)
    weights = slope**2 / ((slope**2).sum(axis=1, keepdims=True) + 1e-9)
    time = np.arange(slope.shape[1])
    spread = np.sqrt((weights * (time - (weights @ time)[:, None]) ** 2).sum(axis=1))
    widths = [
        qrs.std(axis=1) / (slope.std(axis=1) + 1e-6),
        slope.std(axis=1) / (np.diff(slope).std(axis=1) + 1e-6),
        np.abs(qrs).mean(axis=1) / (np.abs(qrs).max(axis=1) + 1e-6),
        spread,
    ]
    return np.asarray(np.log(np.column_stack(widths) + 1e-3))
