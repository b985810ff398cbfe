"""Fill in a resting ECG whose leads are shown only in part, as on a printed page.

A page shows most leads for 2.5 s each, one group after another, and a model of 10 s of all leads
cannot read that. But the page does show when every beat fell, and what a beat looks like in every
lead. So each lead's own median beat is put at the times of the beats that the lead does not show.
"""

from itertools import pairwise

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.gaps import bridge
from ecgfuse.signal.median_beat import median_beat

# From before the P wave to after the T wave, around the middle of the QRS complex.
_BEFORE_S, _AFTER_S = 0.4, 0.7
_SHARE_BEFORE = 0.35
_HALF_QRS_S = 0.08
_BASELINE_S = 0.2
# Noise has "beats" too, and repeating one would make it look like an ECG. Real beats are alike.
_LEAST_LIKENESS = 0.7


def complete(leads: Floats, rate_hz: float, samples: int) -> Floats | None:
    """Return `leads` `(leads, n)` with its NaN filled in, and at least `samples` long.

    The samples that are given keep their shape. A lead that shows no whole beat stays missing.
    Return None if the beats cannot be found, or are not alike.
    """
    beats = _beats(leads, rate_hz)
    if len(beats) < 3 or _likeness(leads, beats, rate_hz) < _LEAST_LIKENESS:
        return None
    given = np.pad(leads, ((0, 0), (0, max(samples - leads.shape[1], 0))), constant_values=np.nan)
    # Beyond the end, the intervals that were seen repeat.
    intervals = np.resize(np.diff(beats), given.shape[1] // max(np.diff(beats).min(), 1))
    later = beats[-1] + np.cumsum(intervals)
    times = np.append(beats, later[later < given.shape[1]] if samples > leads.shape[1] else [])
    return np.array([_filled(lead, times.astype(int), rate_hz) for lead in given], np.float32)


def _beats(leads: Floats, rate_hz: float) -> Indices:
    """Find the beats in whichever leads are shown at each time, and centre them alike."""
    from scipy.ndimage import uniform_filter1d

    shown, bridged = np.isfinite(leads), np.array([bridge(lead) for lead in leads])
    waves = bridged - uniform_filter1d(bridged, max(round(_BASELINE_S * rate_hz), 1))
    power = _scaled(waves**2 * shown, shown)
    peaks = find_beats(np.sqrt(power.sum(axis=0) / shown.sum(axis=0).clip(min=1)), rate_hz)
    # A rhythm strip puts all beats on one footing. Without one, the leads that are shown do.
    strips = shown.mean(axis=1) > 0.9
    slopes = _scaled(np.gradient(bridged, axis=1) ** 2 * shown, shown)
    energy = (slopes[strips] if strips.any() else slopes).sum(axis=0) + 1e-12
    reach = np.arange(-round(_HALF_QRS_S * rate_hz), round(_HALF_QRS_S * rate_hz) + 1)
    for _ in range(2):
        weights = energy.take(peaks[:, None] + reach, mode="clip")
        peaks = peaks + np.rint(weights @ reach / weights.sum(axis=1)).astype(int)
    return np.unique(peaks.clip(0, leads.shape[1] - 1))


def _scaled(power: Floats, shown: Floats) -> Floats:
    """Give each lead a mean power of 1 where it is shown, so that none drowns the others."""
    mean = power.sum(axis=1, keepdims=True) / shown.sum(axis=1, keepdims=True).clip(min=1)
    return np.asarray(power / (mean + 1e-12))


def _likeness(leads: Floats, beats: Indices, rate_hz: float) -> float:
    """Return the usual correlation between two successive complexes of one lead."""
    reach = np.arange(-round(2 * _HALF_QRS_S * rate_hz), round(2 * _HALF_QRS_S * rate_hz))
    found = []
    for complexes in leads.take(beats[:, None] + reach, axis=1, mode="clip"):
        whole = complexes[np.ptp(complexes, axis=1) > 0]
        found += [np.corrcoef(first, second)[0, 1] for first, second in pairwise(whole)]
    return float(np.quantile(found, 0.6)) if found else 0.0


def _filled(lead: Floats, beats: Indices, rate_hz: float) -> Floats:
    shown, reach = np.isfinite(lead), round(_HALF_QRS_S * rate_hz)
    own = beats[shown.take(beats[:, None] + np.array([-reach, reach]), mode="clip").all(axis=1)]
    if shown.all() or not len(own):
        return lead
    before, after, time = (
        round(_BEFORE_S * rate_hz),
        round(_AFTER_S * rate_hz),
        np.arange(len(lead)),
    )
    for _ in range(2):
        repeated = _repeated(median_beat(lead, own, before, after), before, beats, len(lead))
        # What the median beat does not explain is mostly wander, which the rest will not have.
        lead = lead - np.polyval(np.polyfit(time[shown], (lead - repeated)[shown], 1), time)
    return np.where(shown, lead, repeated)


def _repeated(beat: Floats, before: int, times: Indices, samples: int) -> Floats:
    """Put `beat`, whose QRS complex is at sample `before`, at each of `times`."""
    usual = np.median(np.diff(times))
    # Further out than the usual interval allows, the median beat holds its own neighbours.
    room = np.minimum(np.diff(times, prepend=-np.inf, append=np.inf), usual)
    starts = np.minimum(room[:-1] * _SHARE_BEFORE, before).astype(int)
    stops = np.minimum(room[1:] * (1 - _SHARE_BEFORE), len(beat) - before).astype(int)
    lead = np.full(samples + len(beat), np.nan)
    for time, start, stop in zip(times + before, starts, stops, strict=True):
        lead[time - start : time + stop] = beat[before - start : before + stop]
    return bridge(lead)[before : before + samples]
