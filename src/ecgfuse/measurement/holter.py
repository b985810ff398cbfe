"""Summarise a long recording as a Holter report does."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ecgfuse.arrays import Floats
from ecgfuse.measurement.findings import Beat, Event, Holter
from ecgfuse.measurement.pauses import SHORTEST_PAUSE_S
from ecgfuse.measurement.rates import Intervals, Stretch, overlapping
from ecgfuse.signal.gaps import runs_of

SHORTEST_HOLTER_S = 60.0
RATE_STEP_S = 10.0
"""The lowest and the highest heart rate are means over this time."""

_MOST_TREND_STEPS = 1440
# Between two normal beats, an interval outside these bounds, or this far from the median of its
# neighbours, spans a missed beat or ends at a false one.
_NORMAL_RR_S, _LARGEST_CHANGE = (0.27, 2.0), 0.3
_FEWEST_NORMAL = 30


def summarise(
    intervals: Intervals,
    beats: Sequence[Beat],
    events: Sequence[Event],
    duration_s: float,
    fibrillation_burden: float | None,
) -> Holter:
    """`intervals` give the rates, and the labelled `beats` give the counts and the variability."""
    bpm = intervals.bpm_by_step(RATE_STEP_S, duration_s)
    lowest_bpm = lowest_at_s = highest_bpm = highest_at_s = None
    if np.isfinite(bpm).any():
        (lowest_bpm, lowest_at_s), (highest_bpm, highest_at_s) = (
            (round(float(bpm[k]), 1), float(k * RATE_STEP_S))
            for k in (np.nanargmin(bpm), np.nanargmax(bpm))
        )
    times_s = np.array([beat.time_s for beat in beats])
    labels = np.array([beat.label for beat in beats], str)
    s_lengths, v_lengths = (np.diff(runs_of(labels == name))[:, 0] for name in "SV")
    pause_s, pause_at_s = _longest_pause(intervals, events)
    unseen = np.column_stack([intervals.beats_s[:-1], intervals.beats_s[1:]])[~intervals.whole]
    not_sinus = [
        (e.start_s, e.end_s) for e in events if e.kind not in ("bradycardia", "tachycardia")
    ]
    sdnn_ms, rmssd_ms = _variability(times_s, labels, [*unseen.tolist(), *not_sinus])
    return Holter(
        readable_s=round(float(intervals.rr_s[intervals.whole].sum()), 1),
        beats=len(beats),
        lowest_bpm=lowest_bpm,
        lowest_at_s=lowest_at_s,
        mean_bpm=intervals.mean_bpm(),
        highest_bpm=highest_bpm,
        highest_at_s=highest_at_s,
        s_beats=int(s_lengths.sum()),
        s_couplets=int((s_lengths == 2).sum()),
        s_runs=int((s_lengths > 2).sum()),
        v_beats=int(v_lengths.sum()),
        v_couplets=int((v_lengths == 2).sum()),
        v_runs=int((v_lengths > 2).sum()),
        longest_pause_s=pause_s,
        longest_pause_at_s=pause_at_s,
        fibrillation_burden=fibrillation_burden,
        sdnn_ms=sdnn_ms,
        rmssd_ms=rmssd_ms,
        rate_trend=_trend(intervals, duration_s),
    )


def _longest_pause(
    intervals: Intervals, events: Sequence[Event]
) -> tuple[float | None, float | None]:
    """Its length and its start. Without a pause of 3 s, it is the longest RR interval.

    A longer interval that is no pause was too noisy to show its beats.
    """
    found = [(e.end_s - e.start_s, e.start_s) for e in events if e.kind == "pause"]
    rr_s = np.where(intervals.whole & (intervals.rr_s < SHORTEST_PAUSE_S), intervals.rr_s, 0)
    if rr_s.any():
        found.append((float(rr_s.max()), float(intervals.beats_s[rr_s.argmax()])))
    if not found:
        return None, None
    length_s, start_s = max(found)
    return round(length_s, 2), round(start_s, 3)


def _variability(
    times_s: Floats, labels: NDArray[np.str_], left_out: Sequence[Stretch]
) -> tuple[float | None, float | None]:
    """SDNN and RMSSD in milliseconds, from the intervals between two normal beats."""
    if len(times_s) <= _FEWEST_NORMAL:
        return None, None
    rr_s = np.diff(times_s)
    normal = (labels[:-1] == "N") & (labels[1:] == "N")
    normal &= ~overlapping(times_s[:-1], times_s[1:], left_out)
    normal &= (rr_s > _NORMAL_RR_S[0]) & (rr_s < _NORMAL_RR_S[1])
    usual_s = median_filter(rr_s[normal], 11, mode="reflect")
    normal[normal] = np.abs(rr_s[normal] / usual_s - 1) < _LARGEST_CHANGE
    steps_s = np.diff(rr_s)[normal[:-1] & normal[1:]]
    if normal.sum() < _FEWEST_NORMAL:
        return None, None
    sdnn_ms = round(1000 * float(rr_s[normal].std(ddof=1)), 1)
    return sdnn_ms, round(1000 * float(np.sqrt(np.mean(steps_s**2))), 1) if len(steps_s) else None


def _trend(intervals: Intervals, duration_s: float) -> list[tuple[float, float | None]]:
    step_s = RATE_STEP_S * np.ceil(duration_s / RATE_STEP_S / _MOST_TREND_STEPS)
    return [
        (float(min((k + 0.5) * step_s, duration_s)), None if np.isnan(bpm) else round(bpm, 1))
        for k, bpm in enumerate(intervals.bpm_by_step(step_s, duration_s).tolist())
    ]
