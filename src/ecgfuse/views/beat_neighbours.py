"""Statistics that compare a beat with the beat before it, the beat after it and the usual beat."""

import numpy as np

from ecgfuse.arrays import Floats, Indices, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.context import BEATS_BEFORE
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.beat_context import ContextView
from ecgfuse.views.beat_likeness import compare_waves, qrs_middles, qrs_widths

Wave = tuple[int, int]
"""The start and the end of a wave, in milliseconds from the R wave."""

_P_WAVE, _QRS, _WIDE_QRS, _T_WAVE = (-250, -70), (-60, 60), (-100, 160), (120, 380)
_BEAT = _P_WAVE[0], _T_WAVE[1]
_LARGEST_SHIFT_MS, _LARGEST_PR_CHANGE_MS = 40, 60
# The previous beat's T wave fades out between these times.
_T_FADES_MS = 420, 520
_SHORTEST_RR_S = 0.15
_OUTLINE_MS = np.array([-110, -80, -55, -35, -18, 0, 18, 35, 55, 80, 110, 150, 200, 260, 320])


class BeatNeighbours(ContextView):
    """The timing and shape of a beat, beside those of its two neighbours and of the usual beat.

    It needs `segment.surroundings_s` to reach the neighbours, for example 1.6. The segment itself
    should run from 320 ms before the R wave to 520 ms after it, and not be z-scored.
    """

    kind: str = "beat-neighbours"
    output = "table"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        return (115,)

    def rows(self, segments: Segments) -> Floats:
        context, rate_hz = self._context(segments), segments.rate_hz
        if context.surroundings is None:
            raise EcgfuseError(
                "a beat-neighbours view needs the signal around each beat. "
                "Set segment.surroundings_s to 1.6."
            )
        strips = _Strips(context.surroundings, context.usual, rate_hz)
        # An annotation may lie anywhere in the QRS complex, while the neighbours were marked by
        # the beat detector. Moving the mark as the detector would makes training match prediction.
        tip = strips.tips()
        late_s = (tip - strips.middle) / rate_hz
        rr_s = context.rr_s.astype(float)
        rr_s[:, BEATS_BEFORE] -= late_s
        rr_s[:, BEATS_BEFORE - 1] += late_s
        rr_s = rr_s.clip(_SHORTEST_RR_S)
        before, after = rr_s[:, BEATS_BEFORE - 1] * rate_hz, rr_s[:, BEATS_BEFORE] * rate_hz
        places = [strips.aligned(each) for each in (tip - before, tip, tip + after)]
        return np.column_stack(
            [
                *_timing(rr_s, context.mean_rr_s),
                *_shapes(strips, *places),
                *_p_wave(strips, *places[:2]),
            ]
        )


class _Strips:
    """The surroundings of n beats and their usual beats, scaled so that the latter are upright
    and span 1. Places are fractional sample numbers, one for each beat."""

    def __init__(self, signals: Floats, usual: Floats, rate_hz: float) -> None:
        self.per_ms = rate_hz / 1000
        self.middle = np.full(len(signals), signals.shape[1] // 2)
        steepest = qrs_middles(usual, rate_hz)
        own, typical = self.cut(signals, self.middle, _BEAT), self.cut(usual, steepest, _BEAT)
        span = np.maximum(np.ptp(typical, axis=1), np.ptp(own, axis=1) / 10) + 1e-9
        tops = self.cut(usual, steepest, _QRS) - np.median(typical, axis=1, keepdims=True)
        scale = np.where(tops.max(axis=1) >= -tops.min(axis=1), span, -span)[:, None]
        self.signals, self.usual = signals / scale, usual / scale
        self.usual_tip = steepest + self.steps(_QRS)[(tops / scale).argmax(axis=1)]

    def steps(self, wave: Wave) -> Indices:
        first = round(wave[0] * self.per_ms)
        return np.arange(first, max(round(wave[1] * self.per_ms) + 1, first + 4))

    def cut(self, rows: Floats, places: Floats | Indices, wave: Wave) -> Floats:
        return _interpolate(rows, places[:, None] + self.steps(wave))

    def typical(self, wave: Wave) -> Floats:
        return self.cut(self.usual, self.usual_tip, wave)

    def wave(self, places: Floats, wave: Wave) -> Floats:
        """A wave of the beats at `places`. The usual beat stands in for one out of reach."""
        first, last = self.steps(wave)[[0, -1]]
        inside = (places + first >= 0) & (places + last < self.signals.shape[1])
        return np.where(inside[:, None], self.cut(self.signals, places, wave), self.typical(wave))

    def tips(self) -> Floats:
        """The tip of each middle beat. It points as the usual beat does, unless the complex is
        clearly larger the other way."""
        reach = -80, 80
        baseline = np.median(self.cut(self.signals, self.middle, (-200, 200)), axis=1)
        waves = self.cut(self.signals, self.middle, reach) - baseline[:, None]
        upward = 1.6 * waves.max(axis=1) >= -waves.min(axis=1)
        tips = np.where(upward, waves.argmax(axis=1), waves.argmin(axis=1))
        return np.asarray(self.middle + self.steps(reach)[tips])

    def aligned(self, places: Floats) -> Floats:
        """Move each place to where its complex fits the usual one best."""
        template = _centred(self.typical(_QRS))
        fits = self.slide(self.signals, places.round(), template, _QRS, _LARGEST_SHIFT_MS)
        best = fits[:, 1:-1].argmax(axis=1) + 1
        left, top, right = np.take_along_axis(fits, best[:, None] + [-1, 0, 1], axis=1).T
        # The top of a parabola through three fits. At 128 Hz a whole sample is too coarse.
        fraction = (right - left) / (2 * np.maximum(2 * top - left - right, 1e-9))
        return np.asarray(places.round() + best - fits.shape[1] // 2 + fraction.clip(-0.5, 0.5))

    def slide(
        self, rows: Floats, places: Floats, template: Floats, wave: Wave, reach_ms: int
    ) -> Floats:
        """The product of `template` with the wave at each shift within reach, `(n, shifts)`."""
        reach, steps = max(round(reach_ms * self.per_ms), 1), self.steps(wave)
        wide = _interpolate(rows, places[:, None] + np.r_[steps[0] - reach : steps[-1] + reach + 1])
        windows = np.lib.stride_tricks.sliding_window_view(wide, len(steps), axis=1)
        return np.asarray((windows * template[:, None]).sum(axis=2))


def _timing(rr_s: Floats, mean_rr_s: Floats) -> list[Floats]:
    """Logarithms of the ratios of the intervals around the beat to several references."""
    logs, mean = np.log(rr_s), np.log(mean_rr_s)
    earlier, before, after = logs[:, BEATS_BEFORE - 2 : BEATS_BEFORE + 1].T
    local, long = np.quantile(logs, [0.5, 0.8], axis=1)
    preceding = logs[:, : BEATS_BEFORE - 1]
    return [
        logs[:, BEATS_BEFORE - 4 : BEATS_BEFORE + 3] - local[:, None],
        np.column_stack([before, after, local, long]) - mean[:, None],
        before[:, None] - np.column_stack([0 * mean, earlier, after, long, logs.min(axis=1)]),
        before[:, None] - np.quantile(preceding, [0, 0.5, 1], axis=1).T,
        before - logs[:, BEATS_BEFORE:].max(axis=1),
        after - earlier,
        mean,
        # Zero if the pause after an early beat makes up for it, as after a ventricular one.
        np.logaddexp(before, after)[:, None] - np.log(2) - np.column_stack([local, earlier]),
        # In fibrillation an early beat means nothing. Bigeminy is regular at a lag of two.
        *(np.median(np.abs(logs[:, lag:] - logs[:, :-lag]), axis=1) for lag in (1, 2, 3)),
        np.median(np.diff(np.sort(logs)), axis=1),
        (np.abs(logs - before[:, None]) < 0.06).mean(axis=1),
        (before - local) / (np.median(np.abs(logs - local[:, None]), axis=1) + 0.02),
    ]


def _shapes(strips: _Strips, previous: Floats, own: Floats, following: Floats) -> list[Floats]:
    """How each wave of the three beats resembles the others' and the usual beat's."""
    columns = []
    for wave in (_P_WAVE, _WIDE_QRS, _T_WAVE):
        middle, usual = strips.wave(own, wave), strips.typical(wave)
        sides = [strips.wave(places, wave) for places in (previous, following)]
        against_usual = compare_waves(middle, usual)
        sides_against_usual = [compare_waves(side, usual) for side in sides]
        against_sides = [compare_waves(middle, side) for side in sides]
        columns += [
            against_usual,
            *against_sides,
            *(each[:, [0, 2]] for each in sides_against_usual),
            against_usual[:, 2] - np.minimum(*sides_against_usual)[:, 2],
            np.minimum(*against_sides)[:, 2],
        ]
    complexes = strips.wave(own, _QRS), strips.typical(_QRS)
    widths, usual_widths = map(qrs_widths, (strips.wave(own, _WIDE_QRS), strips.typical(_WIDE_QRS)))
    quiet = np.hstack([np.diff(strips.wave(own, wave), 2) for wave in (_P_WAVE, _T_WAVE)])
    outline, usual_outline = (
        _interpolate(rows, places[:, None] + _OUTLINE_MS * strips.per_ms)
        for rows, places in ((strips.signals, own), (strips.usual, strips.usual_tip))
    )
    return [
        *columns,
        compare_waves(*complexes),
        compare_waves(*map(np.diff, complexes)),
        widths,
        widths - usual_widths,
        np.log(np.abs(quiet).mean(axis=1) + 1e-4),
        _centred(outline - usual_outline),
    ]


def _p_wave(strips: _Strips, previous: Floats, own: Floats) -> list[Floats]:
    """What precedes the beat once the previous T wave is taken away, which hides an early P."""
    places = np.arange(strips.signals.shape[1]) - previous[:, None]
    fading = np.interp(places / strips.per_ms, [-101, -100, *_T_FADES_MS], [0, 1, 1, 0])
    level = np.median(strips.typical(_BEAT), axis=1, keepdims=True)
    rest = strips.signals - fading * (
        _interpolate(strips.usual, strips.usual_tip[:, None] + places) - level
    )
    # The search for a P wave that has moved must not run into the QRS complex.
    last = own[:, None] + _P_WAVE[1] * strips.per_ms
    rest = _interpolate(rest, np.minimum(np.arange(rest.shape[1]), last))
    found, usual = strips.cut(rest, own, _P_WAVE), _centred(strips.typical(_P_WAVE))
    fits = strips.slide(rest, own, usual, _P_WAVE, _LARGEST_PR_CHANGE_MS)
    fits /= (usual**2).sum(axis=1, keepdims=True) + 1e-4
    return [
        compare_waves(found, usual),
        compare_waves(np.diff(found), np.diff(usual)),
        fits.max(axis=1),
        (fits.argmax(axis=1) - fits.shape[1] // 2) / strips.per_ms,
        fits[:, fits.shape[1] // 2],
        np.log(usual.std(axis=1) + 1e-3),
    ]


def _interpolate(rows: Floats, places: Floats | Indices) -> Floats:
    """The values of `rows` `(n, samples)` at `places` `(n, k)`, which may be fractions."""
    places = places.clip(0, rows.shape[1] - 1)
    whole = np.minimum(places.astype(int), rows.shape[1] - 2)
    left, right = (np.take_along_axis(rows, whole + k, axis=1) for k in (0, 1))
    return np.asarray(left + (places - whole) * (right - left))


def _centred(rows: Floats) -> Floats:
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))
