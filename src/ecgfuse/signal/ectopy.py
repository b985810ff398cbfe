"""Simulated ectopic rhythms to train on, made from real segments `(samples,)` of sinus rhythm."""

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from ecgfuse.arrays import Floats
from ecgfuse.signal.beats import find_beats

_P_WAVE_S, _QRS_S = 0.25, 0.06


def with_premature_beats(signal: Floats, rate_hz: float, rng: Generator) -> Floats | None:
    """Make two or more beats of a steady rhythm early, as atrial or as ventricular beats.

    Returns None if the segment has no steady rhythm under 110 beats a minute.
    """
    beats = find_beats(signal, rate_hz)
    before = round(_P_WAVE_S * rate_hz)
    beats = beats[beats >= before]
    rr = np.diff(beats)
    if len(rr) < 4 or rr.std() > 0.1 * rr.mean() or rr.mean() < 0.55 * rate_hz:
        return None
    pieces = [_zero_ended(signal[a - before : b - before]) for a, b in pairwise(beats)]
    early = rng.random(3 * len(beats)) < rng.uniform(0.1, 0.5)
    early[rng.choice(np.arange(2, len(beats)), 2, replace=False)] = True
    ventricular, coupling = rng.random() < 0.3, rng.uniform(0.55, 0.8)
    ectopic = _ventricular(pieces[1], before, rate_hz, rng) if ventricular else pieces[1].copy()
    ectopic[: before - round(_QRS_S * rate_hz)] *= 0 if ventricular else rng.uniform(-1, 1)
    intervals = np.resize(rr, len(early)) * np.where(
        early,
        coupling + rng.normal(0, rng.uniform(0, 0.07), len(early)),
        np.where(np.roll(early, 1), 2 - coupling if ventricular else rng.uniform(1, 1.3), 1),
    )
    chosen = [ectopic if early[k] else pieces[k % len(pieces)] for k in range(len(early))]
    return _overlaid(chosen, intervals, len(signal), rng)


def wide_tachycardia(signal: Floats, rate_hz: float, rng: Generator) -> Floats | None:
    """One beat, widened and repeated 120 to 240 times a minute. None if there is no whole beat."""
    before = round(_P_WAVE_S * rate_hz)
    beats = find_beats(signal, rate_hz)
    beats = beats[(beats >= before) & (beats < len(signal) - 2 * before)]
    if len(beats) == 0:
        return None
    beat = beats[len(beats) // 2]
    wide = _ventricular(signal[beat - before : beat + 2 * before], before, rate_hz, rng)
    interval = rng.uniform(0.25, 0.5) * rate_hz
    count = round(len(signal) / interval) + 4
    intervals = interval * rng.normal(1, rng.uniform(0, 0.04), count)
    return _overlaid([wide * rng.normal(1, 0.07) for _ in intervals], intervals, len(signal), rng)


def _ventricular(piece: Floats, peak: int, rate_hz: float, rng: Generator) -> Floats:
    """The QRS complex at `peak` made two to four times as wide, with a T wave against it."""
    reach = round(_QRS_S * rate_hz)
    narrow = _zero_ended(piece[peak - reach : peak + reach + 1])
    since = np.arange(3 * peak) - peak
    wide = np.interp(since / rng.uniform(2, 4), np.arange(-reach, reach + 1), narrow)
    t_wave = np.exp(-(((since / rate_hz - rng.uniform(0.2, 0.3)) / rng.uniform(0.06, 0.11)) ** 2))
    return (wide - rng.uniform(0.2, 0.7) * narrow[reach] * t_wave) * rng.choice([-1.5, -1, 1, 1.5])


def _overlaid(pieces: list[Floats], intervals: Floats, samples: int, rng: Generator) -> Floats:
    """Add up `pieces`, each starting its interval after the last. The first ends before time 0."""
    starts = intervals.cumsum() - intervals[0] - rng.uniform(1, 2) * intervals[1]
    times, total = np.arange(samples), np.zeros(samples)
    for piece, start in zip(pieces, starts[starts < samples], strict=False):
        total += np.interp(times - start, np.arange(len(piece)), piece, left=0, right=0)
    return total


def _zero_ended(piece: Floats) -> Floats:
    return piece - np.linspace(piece[0], piece[-1], len(piece))
