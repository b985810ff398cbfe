"""From the marks of all leads to the beats that they share, and to the usual one among those."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.measurement.network import RATE_HZ
from ecgfuse.measurement.waves import WIDER_S, Marks
from ecgfuse.signal.median_beat import median_beat, median_of_present

P_START, P_END, QRS_START, QRS_END, T_START, T_END = range(6)

# The middles of one QRS complex in two leads are no further apart than this.
_SAME_BEAT_S = 0.1
_LONGEST_PR_S = 0.5
# Complexes are compared over this many samples to either side, and moved by at most so many.
_REACH, _SHIFT = 20, 4
# Correlations between complexes: those of noise stay under the first, and two beats that spread
# through the heart the same way reach the second.
_REPEATED, _ALIKE = 0.7, 0.85
_AGREEING = 0.8
# One period of the mains, which then drops out of the mean.
_LEVEL_SAMPLES = 5


@dataclass(frozen=True)
class Beats:
    """`at` `(beats,)` is the sample in the middle of each QRS complex, at `RATE_HZ`.

    `boundaries` `(leads, beats, 6)` are in seconds from there, in the order of `P_START` to
    `T_END`, and NaN for a wave that the lead does not show. `usual` leaves out ectopic beats.
    `intervals_s` are the times between beats, less those in which one may be lost to a gap.
    """

    at: Indices
    boundaries: Floats
    usual: Mask
    intervals_s: Floats


def find_usual_beats(leads: Floats, marks: Sequence[Marks]) -> Beats | None:
    """Gather the waves of `(leads, samples)` by beat. None if no lead repeats a QRS complex."""
    middles = [each["QRS"].mean(axis=1) for each in marks]
    likeness = np.array([_likeness(*pair) for pair in zip(leads, middles, strict=True)])
    # The clearest lead has the most say, which decides between the two leads of a Holter recorder.
    votes = np.where(likeness > _REPEATED, likeness - _REPEATED, 0)
    times_s = _shared_beats(leads, middles, votes)
    if len(times_s) < 2:
        return None
    boundaries = np.array([_by_beat(each, times_s) for each in marks])
    # A noisy lead still counts if it agrees with the others on where nearly all the beats are.
    agreeing = np.isfinite(boundaries[..., QRS_START]).sum(axis=1)
    marked = np.maximum([len(each) for each in middles], len(times_s))
    boundaries[(votes == 0) & (agreeing < _AGREEING * marked)] = np.nan
    widths = median_of_present(boundaries[..., QRS_END] - boundaries[..., QRS_START])
    # Even if every other beat is ventricular, the lower third of the widths are conducted beats.
    usual = np.abs(widths - np.quantile(widths, 0.35, method="lower")) <= WIDER_S
    at, match = _aligned(leads[votes > 0], np.rint(times_s * RATE_HZ).astype(int), usual)
    usual &= match >= min(_ALIKE, float(np.median(match[usual])))
    blind = np.cumsum(~_shows_complex(leads[votes > 0]).any(axis=0))
    intervals_s = np.diff(at)[np.diff(blind.take(at, mode="clip")) == 0] / RATE_HZ
    return Beats(at, boundaries - at[:, None] / RATE_HZ, usual, intervals_s)


def median_beats(leads: Floats, beats: Beats, onset: int, before: int, after: int) -> Floats:
    """Return each lead's median beat `(leads, before + after)`, or NaN if it shows no usual beat.

    The QRS complex starts `onset` samples from `beats.at`. There the heart is at rest, so a line
    through those points is the baseline. A high-pass filter would bend the ST segment.
    """
    found = np.full((len(leads), before + after), np.nan)
    rest = onset - 1 - np.arange(_LEVEL_SAMPLES)
    levels = _windows(leads, beats.at, rest).mean(axis=2)
    shown = np.isfinite(_windows(leads, beats.at, np.arange(-before, after))).mean(axis=2)
    marked = beats.usual & np.isfinite(levels) & np.isfinite(beats.boundaries[..., QRS_START])
    for k in np.flatnonzero(marked.any(axis=1)):
        knots = beats.at[marked[k]] + rest.mean()
        baseline = np.interp(np.arange(leads.shape[1]), knots, levels[k, marked[k]])
        whole = marked[k] & (shown[k] >= 0.95 * shown[k, marked[k]].max())
        beat = median_beat(leads[k] - baseline, beats.at[whole], before, after)
        found[k] = beat - beat[before + rest].mean()
    return found


def _shows_complex(leads: Floats) -> Mask:
    """Where `(leads, samples)` would show the whole of a QRS complex."""
    return np.asarray(minimum_filter1d(np.isfinite(leads), 2 * _REACH + 1, axis=1))


def _windows(leads: Floats, at: Indices, offsets: Indices) -> Floats:
    """`(..., beats, offsets)`, with NaN beyond the ends."""
    places = at[:, None] + offsets
    outside = (places < 0) | (places >= leads.shape[-1])
    return np.where(outside, np.nan, leads.take(places, axis=-1, mode="clip"))


def _shapes(leads: Floats, at: Indices, reach: int) -> Floats:
    """The complexes `(..., beats, samples)` less their means, and zero where one is not whole."""
    shapes = _windows(leads, at, np.arange(-reach, reach + 1))
    return np.nan_to_num(shapes - shapes.mean(axis=-1, keepdims=True))


def _likeness(lead: Floats, middles_s: Floats) -> float:
    """How well a typical complex of one lead correlates with its closest third of the others."""
    if len(middles_s) < 2:
        # A printed page may show one slow beat of a lead. Alone, such a lead yields no beats.
        return _ALIKE if len(middles_s) and np.isnan(lead).mean() > 0.5 else 0.0
    wide = _shapes(lead, np.rint(middles_s * RATE_HZ).astype(int), _REACH + _SHIFT)
    shapes = np.lib.stride_tricks.sliding_window_view(wide, 2 * _REACH + 1, axis=1)
    shapes = shapes / (np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-12)
    matches = np.sort((shapes @ shapes[:, _SHIFT].T).max(axis=1), axis=1)[:, :-1]
    return float(np.sort(matches[:, 2 * matches.shape[1] // 3])[len(matches) // 2])


def _shared_beats(leads: Floats, middles: Sequence[Floats], votes: Floats) -> Floats:
    """The times of the complexes that most of the leads which show that moment have marked."""
    voters = np.flatnonzero(votes).tolist()
    if not voters:
        return np.empty(0)
    times = np.concatenate([middles[k] for k in voters])
    lead = np.repeat(voters, [len(middles[k]) for k in voters])[times.argsort()]
    times.sort()
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > _SAME_BEAT_S)
    centres = times[(starts + np.append(starts[1:], len(times))) // 2]
    possible = votes @ _shows_complex(leads)[:, (centres * RATE_HZ).astype(int)]
    return centres[np.add.reduceat(votes[lead], starts) >= possible / 2]


def _by_beat(marks: Marks, times_s: Floats) -> Floats:
    """One lead's boundaries `(beats, 6)`: its complex at each time, and the waves beside it."""
    p, qrs, t = (np.vstack([marks[wave], [np.nan, np.nan]]) for wave in ("P", "QRS", "T"))
    qrs = qrs[np.searchsorted(qrs[:-1].mean(axis=1), times_s - _SAME_BEAT_S)]
    p = p[np.searchsorted(p[:-1, 0], times_s) - 1]
    t = t[np.searchsorted(t[:-1, 0], times_s)]
    earlier, later = np.append(-np.inf, times_s[:-1]), np.append(times_s[1:], np.inf)
    p[(p[:, 0] < earlier) | (qrs[:, 0] - p[:, 0] > _LONGEST_PR_S)] = np.nan
    t[(t[:, 0] > later) | (t[:, 0] > times_s + 0.6)] = np.nan
    missed = ~(np.abs(qrs.mean(axis=1) - times_s) <= _SAME_BEAT_S)
    return np.where(missed[:, None], np.nan, np.hstack([p, qrs, t]))


def _aligned(leads: Floats, at: Indices, usual: Mask) -> tuple[Indices, Floats]:
    """Move each beat to where it best matches the median complex, and say how well it does."""
    wide = _shapes(leads, at, _REACH + _SHIFT)
    present = wide.any(axis=2)
    chosen = np.where((present & usual)[..., None], wide, np.nan)[..., _SHIFT:-_SHIFT]
    template = median_of_present(chosen.swapaxes(0, 1).reshape(len(at), -1))
    template = np.nan_to_num(template).reshape(len(leads), -1)
    shapes = np.lib.stride_tricks.sliding_window_view(wide, 2 * _REACH + 1, axis=2)
    products = np.einsum("lbks,ls->bk", shapes, template)
    energies = (
        np.einsum("lbks,lbks->bk", shapes, shapes) * ((template**2).sum(1) @ present)[:, None]
    )
    match = products / np.sqrt(energies + 1e-24)
    shift = np.where(match.max(axis=1) > _REPEATED, match.argmax(axis=1) - _SHIFT, 0)
    return at + shift, match.max(axis=1)
