"""Statistics that tell fibrillation from premature beats and from noise.

The first axis of every array here runs over segments, which all have the same number of beats.
"""

import math

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.beat_stack import around, at, by_beat_count
from ecgfuse.views.beats import SHORTEST_RHYTHM_S
from ecgfuse.views.view import Shape, View

_COLUMNS = 60
_FEWEST_BEATS = 3
_QRS_S, _P_WAVE_S, _T_WAVE_S = (-0.08, 0.08), (-0.29, -0.07), (0.1, 0.32)
# A complex that matches the median one less than this is ectopic, or is noise.
_ALIKE = 0.8
_BANDS_HZ = (0, 2, 4, 7, 10, 20, 40)


class Regularity(View):
    """Statistics of RR irregularity, P waves and noise, which ignore the lead's sign and gain."""

    kind: str = "regularity"
    output = "table"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        self._require(samples, math.ceil(SHORTEST_RHYTHM_S * rate_hz), rate_hz)
        return (_COLUMNS,)

    def rows(self, segments: Segments) -> Floats:
        table = np.zeros((len(segments), _COLUMNS), np.float32)
        for group, leads, beats in by_beat_count(segments, _FEWEST_BEATS):
            table[group] = np.column_stack(_columns(leads, beats, segments.rate_hz))
        return table


def _columns(leads: Floats, beats: Indices, rate_hz: float) -> list[Floats]:
    complexes, p_waves, t_waves = (
        _level(around(leads, beats, span_s, rate_hz)) for span_s in (_QRS_S, _P_WAVE_S, _T_WAVE_S)
    )
    matches = _matches(complexes, np.median(complexes, axis=1, keepdims=True))
    usual = matches >= np.minimum(_ALIKE, np.sort(matches)[:, -2:-1])
    rr = np.diff(beats + _tip_offsets(leads, beats)) / rate_hz
    between_usual = usual[:, 1:] & usual[:, :-1]
    between_usual[between_usual.sum(axis=1) < 2] = True
    # After a short interval the P wave is hidden in the last T wave.
    late = np.insert(rr >= np.median(rr, axis=1, keepdims=True), 0, False, axis=1)
    return [
        *_patterns(rr),
        *_scatter(rr, np.ones(rr.shape, bool)),
        *_scatter(rr, between_usual),
        *_complexes(complexes, matches, rate_hz),
        *_likeness(p_waves, usual),
        *_likeness(p_waves, late),
        *_likeness(t_waves, usual),
        *_background(leads, beats, rate_hz),
    ]


def _patterns(rr: Floats) -> list[Floats]:
    """Measure the rate, and the RR patterns that premature beats make and fibrillation does not."""
    count, median = rr.shape[1], np.median(rr, axis=1)
    apart = np.abs(rr[:, None] - rr[..., None]) / median[:, None, None]
    close = (apart < 0.04) & ~np.eye(count, dtype=bool)
    relative = rr / at(rr, close.sum(axis=2).argmax(axis=1))[:, None]
    regular = np.abs(relative - 1) < 0.08
    # A premature beat and its pause add up to two intervals, and a missed beat makes one of two.
    paired = np.pad(np.abs(relative[:, 1:] + relative[:, :-1] - 2) < 0.12, ((0, 0), (1, 1)))
    explained = regular | paired[:, 1:] | paired[:, :-1] | (np.abs(relative - 2) < 0.12)
    centred = rr - rr.mean(axis=1, keepdims=True)
    return [
        *np.log([median, rr.mean(axis=1), rr.min(axis=1) / median, rr.max(axis=1) / median]),
        np.full(len(rr), math.log(count)),
        # Bigeminy and trigeminy repeat after two or three beats.
        *(_log(np.median(apart.diagonal(min(lag, count - 1), 1, 2), axis=1)) for lag in (2, 3)),
        close.mean(axis=(1, 2)),
        (close[:, 1:, 1:] & close[:, :-1, :-1]).mean(axis=(1, 2)),
        _log(np.sort(apart)[..., 1].mean(axis=1)),
        regular.mean(axis=1),
        explained.mean(axis=1),
        (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / ((centred**2).sum(axis=1) + 1e-4),
    ]


def _scatter(rr: Floats, kept: Mask) -> list[Floats]:
    """Measure the spread of the `kept` intervals, and of the differences between them."""
    order = np.argsort(~kept, axis=1, kind="stable")
    relative = at(rr, order) / _quantile(rr, kept, 0.5)[:, None]
    kept = np.take_along_axis(kept, order, 1)
    steps, stepped = np.abs(np.diff(relative)), kept[:, 1:]
    spreads = [
        relative.std(axis=1, where=kept),
        _quantile(np.abs(relative - 1), kept, 0.5),
        steps.mean(axis=1, where=stepped),
        *(_quantile(steps, stepped, share) for share in (0.25, 0.5, 0.75)),
    ]
    return [*map(_log, spreads), (steps < 0.05).mean(axis=1, where=stepped)]


def _complexes(complexes: Floats, matches: Floats, rate_hz: float) -> list[Floats]:
    heights = np.ptp(complexes, axis=2) + 1e-3
    steepest = np.abs(np.diff(complexes)).max(axis=2) * rate_hz / 100 / heights
    return [
        _log(1 - np.median(matches, axis=1)),
        matches.min(axis=1),
        matches.mean(axis=1),
        (matches > _ALIKE).mean(axis=1),
        _log(np.median(np.abs(np.log(heights)), axis=1)),
        np.log(heights.max(axis=1)),
        np.median(steepest, axis=1),
        steepest.min(axis=1),
    ]


def _likeness(waves: Floats, kept: Mask) -> list[Floats]:
    """Measure how well the `kept` waves match their median, its size, and what differs from it."""
    common = _quantile(waves, kept[..., None], 0.5)[:, None]
    rest = (waves - common).std(axis=2)
    # Each wave is compared with the mean of the others, in which a noisy wave has little weight.
    weights = (kept / (rest + _quantile(rest, kept, 0.5)[:, None] + 1e-6) ** 2)[..., None]
    others = (weights * waves).sum(axis=1, keepdims=True) - weights * waves
    others /= weights.sum(axis=1, keepdims=True) - weights + 1e-6
    matches = _matches(waves, others)
    return [
        _quantile(matches, kept, 0.5),
        _quantile(matches, kept, 0.25),
        _quantile(_matches(np.diff(waves), np.diff(others)), kept, 0.5),
        _log(5 * common.std(axis=(1, 2))),
        _log(5 * _quantile(rest, kept, 0.5)),
    ]


def _background(leads: Floats, beats: Indices, rate_hz: float) -> list[Floats]:
    """Measure the power between the QRS complexes in each band, and how it varies over time."""
    slopes = np.diff(leads) * rate_hz
    samples, reach = slopes.shape[1], round(_QRS_S[1] * rate_hz)
    inside = np.clip(beats[..., None] + np.arange(-reach, reach), 0, samples - 1)
    np.put_along_axis(slopes, inside.reshape(len(leads), -1), 0, axis=1)
    power = np.abs(np.fft.rfft(slopes) / samples) ** 2
    edges = np.searchsorted(np.fft.rfftfreq(samples, 1 / rate_hz), _BANDS_HZ)
    bands = [band.sum(axis=1) ** 0.5 for band in np.split(power, edges, axis=1)[1:-1]]
    ninths = np.sort([part.std(axis=1) for part in np.array_split(slopes, 9, axis=1)], axis=0)
    return [*map(_log, [*bands, *ninths[[0, 4, 7, 8]]])]


def _level(waves: Floats) -> Floats:
    """Subtract from each wave the straight line that fits it best."""
    ramp = np.linspace(-1, 1, waves.shape[2])
    tilt = (waves * ramp).sum(axis=2, keepdims=True) / max((ramp**2).sum(), 1)
    return waves - waves.mean(axis=2, keepdims=True) - tilt * ramp


def _matches(waves: Floats, model: Floats) -> Floats:
    """Return 1 where a wave equals `model` in shape and size, and 0 where the two are unrelated."""
    return 2 * (waves * model).sum(axis=2) / ((waves**2 + model**2).sum(axis=2) + 1e-12)


def _tip_offsets(leads: Floats, beats: Indices) -> Floats:
    """Return each R wave's offset from its sample, found by fitting a parabola.

    At 100 Hz, rounding to whole samples would make a steady rhythm look irregular.
    """
    before, tip, after = (at(leads, beats + step) for step in (-1, 0, 1))
    bend = before - 2 * tip + after
    return np.clip((before - after) * bend / (2 * bend**2 + 1e-12), -0.45, 0.45)


def _quantile(values: Floats, kept: Mask, share: float) -> Floats:
    """Return a quantile of the `kept` values along the second axis."""
    ordered = np.sort(np.where(kept, values, np.inf), axis=1)
    place = (kept.sum(axis=1, keepdims=True) - 1) * share
    low, high = (
        np.take_along_axis(ordered, to(place).astype(int), 1) for to in (np.floor, np.ceil)
    )
    return (low + (high - low) * (place % 1))[:, 0]


def _log(share: Floats) -> Floats:
    return np.log(share + 0.01)
