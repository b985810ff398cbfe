"""Mark the start and end of every P wave, QRS complex and T wave."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.formats import Source
from ecgfuse.measurement.network import CLASSES, RATE_HZ, at_network_rate, wave_probabilities
from ecgfuse.signal.gaps import runs_of
from ecgfuse.signal.median_beat import median_beat

WAVES = CLASSES[1:]
Marks = dict[str, Floats]
"""For each of `WAVES`, the starts and ends `(waves, 2)` of one lead in seconds, in order."""

BLOCK_S = 60
"""This much signal is marked at once."""
# The network sees no further than this to either side.
_MARGIN_S = 3
# Two blocks place a wave a little differently, so both keep those this near to their seam.
_SEAM_S = 0.05

# Two leads show the same beats if their probabilities of QRS correlate as well as this.
_SAME_BEATS = 0.6
# A lead has the most say in where its waves start and end, and the others in whether they exist.
_OWN_SHAPE, _OWN_EVIDENCE = 0.7, 0.2

# A wave is a hill in its probability. It rises from the foot, and counts if its top is sure.
_FOOT = 0.2
_SURE = {"P": 0.45, "QRS": 0.65, "T": 0.5}
# A P wave must be certain, unless this share of the beats near it have one.
_CERTAIN, _MOSTLY, _NEAR_S = 0.95, 0.55, 5.0
_NOTCH_S = 0.04
_SHORTEST_S = {"P": 0.03, "QRS": 0.03, "T": 0.05}
_REFRACTORY_S = 0.18
_LONGEST_ST_S = 0.45
WIDER_S = 0.03
"""A QRS complex that is this much wider than another took a different path."""

_P_REACH_S, _TALLEST_P_MV = 0.1, 0.35
# The time that a wave would need to rise at its steepest slope. A QRS complex needs about 15 ms.
_P_STROKE_S = 0.026
_NO_T = 0.25


def mark_waves(signals: Floats, rate_hz: float) -> list[Marks]:
    """Return the marks of each lead of `(leads, samples)`, which is in millivolts.

    The signals may have any length and either polarity, with NaN where samples are missing. A wave
    that a gap or an end cuts off is left out. A P wave needs no QRS complex after it.
    """
    return _mark_in_blocks(lambda first, last: signals[:, first:last], signals.shape[1], rate_hz)


def mark_source(source: Source, leads: Sequence[str]) -> list[Marks]:
    """`mark_waves` for a recording that is read one block at a time."""
    return _mark_in_blocks(partial(source.read, leads), source.samples, source.rate_hz)


def mark_block(leads: Floats) -> list[Marks]:
    """`mark_waves` for about a minute at most, from `at_network_rate`."""
    own = wave_probabilities(leads)
    # The leads are decoded at once, laid end to end with a gap after each.
    lined_up = np.zeros((2, len(CLASSES), len(own), own.shape[2] + RATE_HZ), np.float32)
    lined_up[..., : own.shape[2]] = own.swapaxes(0, 1), _shared(own).swapaxes(0, 1)
    alone, shared = lined_up.reshape(2, len(CLASSES), -1)
    found = _decoded(*(shared + part * (alone - shared) for part in (_OWN_SHAPE, _OWN_EVIDENCE)))
    starts_s = np.arange(len(own) + 1) * lined_up.shape[3] / RATE_HZ
    cuts = {wave: np.searchsorted(found[wave][:, 1], starts_s) for wave in WAVES}
    marks = [
        {wave: found[wave][cuts[wave][k] : cuts[wave][k + 1]] - start_s for wave in WAVES}
        for k, start_s in enumerate(starts_s[:-1])
    ]
    beating = [(lead, m["QRS"]) for lead, m in zip(leads, marks, strict=True) if len(m["QRS"]) > 2]
    if beating and all(_is_atrial(*each) for each in beating):
        none = np.empty((0, 2))
        return [{"P": m["QRS"], "QRS": none, "T": none} if len(m["QRS"]) else m for m in marks]
    return marks


def _mark_in_blocks(
    read: Callable[[int, int], Floats], samples: int, rate_hz: float
) -> list[Marks]:
    blocks = []
    for block in range(max(math.ceil(samples / rate_hz / BLOCK_S), 1)):
        first = round(max(block * BLOCK_S - _MARGIN_S, 0) * rate_hz)
        last = round(((block + 1) * BLOCK_S + _MARGIN_S) * rate_hz)
        found = mark_block(at_network_rate(read(first, last), rate_hz))
        for marks in found:
            for wave in WAVES:
                times = marks[wave] + first / rate_hz
                middles = times.mean(axis=1) - block * BLOCK_S
                marks[wave] = times[(middles > -_SEAM_S) & (middles < BLOCK_S + _SEAM_S)]
        blocks.append(found)
    return [
        {wave: _joined([part[wave] for part in parts]) for wave in WAVES}
        for parts in zip(*blocks, strict=True)
    ]


def _joined(parts: list[Floats]) -> Floats:
    """Join the waves of all blocks, and drop the second copy of any that lies on a seam."""
    times = np.concatenate(parts)
    return times[times[:, 0] >= np.append(0, times[:-1, 1])] if len(times) else times


def _shared(probabilities: Floats) -> Floats:
    """For each lead, the mean probabilities of the leads that show the same beats.

    A wave that is faint in one lead is plain in another, and noise seldom looks alike in two.
    """
    shown = np.asarray(probabilities.any(axis=1), np.float32)
    qrs = probabilities[:, CLASSES.index("QRS")]
    energy = qrs**2 @ shown.T
    alike = (qrs @ qrs.T > _SAME_BEATS * np.sqrt(energy * energy.T)) | np.eye(len(qrs), dtype=bool)
    weights = alike.astype(np.float32)
    mean = np.tensordot(weights, probabilities, 1) / np.maximum(weights @ shown, 1)[:, None]
    return np.asarray(mean * shown[:, None])


def _is_atrial(lead: Floats, complexes: Floats) -> bool:
    """Whether what was marked as QRS is low, blunt and followed by no T wave, as a P wave is.

    The network reads shapes and not heights, so it takes the tallest waves of a lead for beats.
    """
    middles = np.rint(complexes.mean(axis=1) * RATE_HZ).astype(int)
    reach = round(_P_REACH_S * RATE_HZ)
    beat = np.convolve(median_beat(lead, middles, reach, 4 * reach), np.ones(3) / 3, "valid")
    wave, after = beat[: 2 * reach], beat[2 * reach :]
    height = np.ptp(wave)
    blunt = height > _P_STROKE_S * RATE_HZ * np.abs(np.diff(wave)).max()
    return bool(height < _TALLEST_P_MV and blunt and np.ptp(after) < _NO_T * height)


def _decoded(shapes: Floats, evidence: Floats) -> Marks:
    """Turn probabilities `(classes, samples)` into waves that a heart could have made."""
    pieces = runs_of(shapes.sum(axis=0) > 0) / RATE_HZ
    (p, _, p_tops), (qrs, qrs_mass, _), (t, t_mass, _) = (
        _hills(shapes[k], evidence[k], wave) for k, wave in enumerate(WAVES, 1)
    )
    crowded = np.diff(qrs.mean(axis=1), prepend=-np.inf) < _REFRACTORY_S
    qrs = qrs[_heaviest(np.cumsum(~crowded), qrs_mass)]
    # A T wave follows a QRS complex, which may lie in a gap or before the start.
    causes = np.sort(np.concatenate([[-np.inf], qrs[:, 1], pieces[:, 0]]))
    cause = np.searchsorted(causes, t.mean(axis=1)) - 1
    prompt = t[:, 0] - causes[cause] < _LONGEST_ST_S
    t = t[prompt][_heaviest(cause[prompt], t_mass[prompt])]
    p = _clear_of(p[(p_tops >= _CERTAIN) | _recurring(p, p_tops, qrs, pieces)], qrs)
    marks = {"P": p, "QRS": qrs, "T": _clear_of(_clear_of(t, qrs), p)}
    return {wave: times[_whole(times, pieces)] for wave, times in marks.items()}


def _recurring(p: Floats, tops: Floats, qrs: Floats, pieces: Floats) -> Mask:
    """Which P waves lie among beats that mostly have one. In fibrillation, false ones are few."""
    near = np.clip(p + np.array([-_NEAR_S, _NEAR_S]), *_piece_of(p, pieces).T[..., None])
    p_waves = np.append(0, np.cumsum(tops))[np.searchsorted(p[:, 0], near)]
    # A beat that is wider than a neighbour is ventricular, and owes no P wave.
    widths = np.pad(qrs[:, 1] - qrs[:, 0], 1, constant_values=np.inf)
    conducted = widths[1:-1] < np.minimum(widths[:-2], widths[2:]) + WIDER_S
    beats = np.searchsorted(qrs[conducted, 0], near)
    return np.asarray(np.diff(p_waves) >= _MOSTLY * np.diff(beats))[:, 0]


def _hills(shape: Floats, evidence: Floats, wave: str) -> tuple[Floats, Floats, Floats]:
    """The times `(hills, 2)` at which each hill has half its height, its area and its evidence."""
    values = np.concatenate([[0], shape, [0]])
    edges = runs_of(values > _FOOT).ravel()
    notches = 1 + 2 * np.flatnonzero(np.diff(edges)[1::2] < _NOTCH_S * RATE_HZ)
    edges = np.delete(edges, [*notches, *notches + 1])
    if not len(edges):
        return np.empty((0, 2)), np.empty(0), np.empty(0)
    tops, areas = np.maximum.reduceat(values, edges)[::2], np.add.reduceat(values, edges)[::2]
    best = np.maximum.reduceat(np.concatenate([[0], evidence, [0]]), edges)[::2]
    sure = best >= _SURE[wave]
    (starts, stops), half, areas = (
        edges.reshape(-1, 2)[sure].T,
        np.maximum(tops[sure] / 2, _FOOT),
        areas[sure],
    )
    inside = np.minimum(
        starts[:, None] + np.arange((stops - starts).max(initial=1)), stops[:, None]
    )
    high = values[inside] > half[:, None]
    first, last = starts + high.argmax(axis=1), starts + high.shape[1] - 1 - high[:, ::-1].argmax(1)
    rise = first - (values[first] - half) / (values[first] - values[first - 1])
    fall = last + (values[last] - half) / (values[last] - values[last + 1])
    # Less the zero that was put in front. A sample's class holds from it to the next sample.
    times = (np.stack([rise, fall], axis=1) - 0.5) / RATE_HZ
    long = times[:, 1] - times[:, 0] >= _SHORTEST_S[wave]
    return times[long], areas[long], best[sure][long]


def _heaviest(groups: Indices, masses: Floats) -> Indices:
    """The place of the greatest mass in each of the rising `groups`."""
    order = np.lexsort((-masses, groups))
    return order[np.diff(groups[order], prepend=-1) > 0]


def _clear_of(waves: Floats, others: Floats) -> Floats:
    """Trim `waves` so that none overlaps one of `others`, and drop any that lies inside one."""
    middles = waves.mean(axis=1)
    slot = np.searchsorted(others[:, 0], middles)
    low, high = np.append(-np.inf, others[:, 1])[slot], np.append(others[:, 0], np.inf)[slot]
    return np.clip(waves, low[:, None], high[:, None])[middles > low]


def _whole(waves: Floats, pieces: Floats) -> Mask:
    """Which waves lie inside one of the `pieces` of signal, short of its ends."""
    piece, slack = _piece_of(waves, pieces), 1 / RATE_HZ
    return (waves[:, 0] > piece[:, 0] + slack) & (waves[:, 1] < piece[:, 1] - slack)


def _piece_of(waves: Floats, pieces: Floats) -> Floats:
    """The start and end `(waves, 2)` of the piece of signal in which each wave lies."""
    return pieces[np.searchsorted(pieces[:, 0], waves.mean(axis=1)) - 1]
