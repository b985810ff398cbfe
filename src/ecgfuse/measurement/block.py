"""Find atrioventricular block: P waves that come on time and are not followed by a QRS complex."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from ecgfuse.arrays import Floats
from ecgfuse.formats import Source
from ecgfuse.measurement.findings import Event
from ecgfuse.measurement.survey import TALLEST_P_MV, Survey
from ecgfuse.measurement.ventricular import RATE_HZ
from ecgfuse.measurement.waves import mark_waves
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.gaps import bridge
from ecgfuse.signal.resample import resample

BLOCK = "second- or third-degree AV block"
STANDSTILL = "P waves with no QRS complexes (ventricular standstill)"

_PIECE_S, _MARGIN_S = 30, 4
# Only a long interval, or one much longer than its neighbours, has room for a blocked P wave.
_LONG_RR_S, _LONGER, _SHORTEST_RR_S = 1.1, 1.4, 0.85
_P_REACH = round(0.11 * RATE_HZ)
_FAINTEST_P_MV = 0.035
# How well a wave must correlate with the usual P wave: if the network marked it, and if not.
_ALIKE, _VERY_ALIKE = 0.75, 0.9
_LONGEST_PR_S = 0.5
# Faster P waves are flutter, in which block is the rule. A premature one may be blocked in health.
_PP_S, _ON_TIME = (0.42, 1.6), 0.2
_EARLY = 0.8
_SAME_EPISODE_S = 10.0

# A QRS complex is narrower than this at half its height, or else has a T wave larger than this.
_NARROWEST_P_S, _FLAT_SHARE = 0.04, 0.12


def find_block(source: Source, survey: Survey) -> Iterator[Event]:
    """Each event runs from the beat before its first blocked P wave to the beat after its last."""
    beats_s, rr_s = survey.beats_s, np.diff(survey.beats_s)
    longer = rr_s > np.maximum(_LONGER * -median_filter(-rr_s, 9), _SHORTEST_RR_S)
    # A dropped beat doubles the interval. The pause after an early beat is longer than that.
    compensatory = (rr_s > 2.2 * np.append(np.inf, rr_s)[:-1]) & (rr_s < _PP_S[1])
    roomy_s = beats_s[:-1][((rr_s > _LONG_RR_S) | longer) & ~compensatory]
    blocked_s = [
        time_s
        for piece in np.unique(roomy_s // _PIECE_S).tolist()
        for time_s in _blocked_p_waves(source, survey, piece * _PIECE_S)
    ]
    edges_s = np.array([0, *beats_s, survey.duration_s])
    after = np.searchsorted(edges_s, blocked_s)
    for start_s, end_s in _joined(np.column_stack([edges_s[after - 1], edges_s[after]]).tolist()):
        yield Event("block", round(start_s, 3), round(end_s, 3), BLOCK, urgent=True)


def find_standstill(source: Source, main: Survey, others: Sequence[Survey]) -> Iterator[Event]:
    """Find stretches in which the beat detector had nothing but P waves to mark."""
    found = []
    for start_s in np.arange(0, main.duration_s, _PIECE_S).tolist():
        end_s = min(start_s + _PIECE_S, main.duration_s)
        witnesses = [each for each in others if len(each.beats_s[each.beats(start_s, end_s)]) > 3]
        if all(_only_p_waves(source, each, start_s, end_s) for each in (main, *witnesses)):
            found.append([start_s, end_s])
    for start_s, end_s in _joined(found):
        yield Event("block", start_s, round(end_s, 3), STANDSTILL, urgent=True)


def _joined(stretches_s: list[list[float]]) -> list[list[float]]:
    joined = stretches_s[:1]
    for start_s, end_s in stretches_s[1:]:
        if start_s - joined[-1][1] < _SAME_EPISODE_S:
            joined[-1][1] = max(end_s, joined[-1][1])
        else:
            joined.append([start_s, end_s])
    return joined


def _read(source: Source, lead: str, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """The lead as it was recorded, and at `RATE_HZ` without its baseline and its finest noise."""
    (raw,) = source.read([lead], round(start_s * source.rate_hz), round(end_s * source.rate_hz))
    return raw, band_limit(resample(bridge(raw), source.rate_hz, RATE_HZ), RATE_HZ, 0.5, 30, 2)


def _blocked_p_waves(source: Source, survey: Survey, start_s: float) -> list[float]:
    """The times of the blocked P waves in the piece that begins at `start_s`."""
    first_s, last_s = max(start_s - _MARGIN_S, 0), start_s + _PIECE_S + _MARGIN_S
    raw, lead = _read(source, survey.lead, first_s, last_s)
    (marks,) = mark_waves(raw[None], source.rate_hz)
    beats_s = survey.beats_s[survey.beats(first_s, last_s)] - first_s
    p_s = _p_waves(lead, marks["P"].mean(axis=1), beats_s)
    if len(p_s) < 4:
        return []
    # Either detector may have missed a small QRS complex.
    qrs_s = np.sort([*beats_s, *marks["QRS"].mean(axis=1), np.inf])
    middle_s, (before_s, after_s) = p_s[1:-1], sliding_window_view(np.diff(p_s), 2).T
    waited_s = qrs_s[np.searchsorted(qrs_s, middle_s)] - middle_s
    alone = (waited_s > _LONGEST_PR_S) | (waited_s > after_s)
    # In complete block, the P wave before this one may be hidden in a QRS complex or a T wave.
    on_time = np.abs(np.log(before_s[:, None] / after_s[:, None] / [1, 2])) < [
        _ON_TIME,
        _ON_TIME / 2,
    ]
    steady = on_time.any(axis=1) & (after_s > _PP_S[0]) & (after_s < _PP_S[1])
    # The P wave after an early beat meets a heart that is not ready, which is no block.
    coupling_s = np.r_[np.inf, np.inf, np.diff(beats_s)][np.searchsorted(beats_s, middle_s)]
    blocked = alone & steady & (coupling_s > _EARLY * after_s)
    # Noise halfway between two P waves looks on time, but it does not keep the atria's own pace.
    if blocked.sum() < 3:
        blocked &= after_s > _EARLY * np.median(np.diff(p_s))
    found_s = [
        time_s
        for time_s in (first_s + middle_s[blocked]).tolist()
        if not survey.missing[survey.tiles(time_s - 0.25, time_s + 0.75)].any()
    ]
    return [time_s for time_s in found_s if start_s <= time_s < start_s + _PIECE_S]


def _p_waves(lead: Floats, marked_s: Floats, beats_s: Floats) -> Floats:
    """The times of the waves that match the usual one of the P waves that the network marked.

    The match rejects marks on fibrillation and noise, and adds P waves that the network overlooked.
    """
    shapes = sliding_window_view(np.pad(lead, _P_REACH, "edge"), 2 * _P_REACH + 1)
    # Without its mean and slope, a P wave looks the same on the flank of a T wave.
    trends = np.linalg.qr(np.vander(np.arange(shapes.shape[1]), 2))[0]
    near = np.abs(
        np.arange(len(lead)) / RATE_HZ - _nearest(beats_s, np.arange(len(lead)) / RATE_HZ)
    )
    shapes = (shapes - shapes @ trends @ trends.T) * (near > 0.13)[:, None]
    marked = np.minimum(np.rint(marked_s * RATE_HZ).astype(int), len(lead) - 1)
    marked = marked[near[marked] > 0.13]
    if len(marked) < 4:
        return np.empty(0)
    usual = np.median(shapes[marked], axis=0)
    if np.ptp(usual) < _FAINTEST_P_MV:
        return np.empty(0)
    size = shapes @ usual / (usual @ usual)
    likeness = size * np.linalg.norm(usual) / (np.linalg.norm(shapes, axis=1) + 1e-9)
    peaks, _ = find_peaks(likeness, _ALIKE, distance=round(0.2 * RATE_HZ))
    peaks = peaks[np.abs(np.log(size[peaks])) < 0.55]
    times_s = peaks / RATE_HZ
    seconded = np.abs(times_s - _nearest(marked_s, times_s)) < 0.06
    if seconded.sum() < 0.6 * len(marked):
        return np.empty(0)
    # A T wave can have the shape of a P wave.
    earlier_s = np.append(-np.inf, beats_s)[np.searchsorted(beats_s, times_s)]
    return np.asarray(
        times_s[seconded | ((likeness[peaks] > _VERY_ALIKE) & (times_s - earlier_s > 0.5))]
    )


def _nearest(marks_s: Floats, times_s: Floats) -> Floats:
    if not len(marks_s):
        return np.full(len(times_s), np.inf)
    return np.asarray(marks_s[np.searchsorted((marks_s[1:] + marks_s[:-1]) / 2, times_s)])


def _only_p_waves(source: Source, survey: Survey, start_s: float, end_s: float) -> bool:
    """Whether the usual beat is one low, broad hump on a flat line."""
    inside = survey.beats(start_s + 0.5, end_s - 0.5)
    beats_s = survey.beats_s[inside]
    if len(beats_s) < 4 or np.quantile(survey.heights_mv[inside], 0.9) > TALLEST_P_MV:
        return False
    _, lead = _read(source, survey.lead, start_s, end_s)
    reach = round(min(0.6 * float(np.median(np.diff(beats_s))), 0.45) * RATE_HZ)
    places = np.rint((beats_s - start_s) * RATE_HZ).astype(int)[:, None] + np.r_[-reach : reach + 1]
    beats = lead.take(places, mode="clip")
    usual, hump = np.median(beats, axis=0), np.abs(np.r_[-reach : reach + 1]) <= 0.1 * RATE_HZ
    if hump.all():
        return False
    usual = usual - np.median(usual[~hump])
    usual = usual / usual[np.abs(usual).argmax()]
    broad = (usual > 0.5).sum() >= _NARROWEST_P_S * RATE_HZ and usual.min() > -0.3
    return bool(broad and np.ptp(usual[~hump]) < 2 * _FLAT_SHARE)
