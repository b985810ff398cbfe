"""Find pauses: three seconds or more in which the signal is there and shows no beat."""

from collections.abc import Iterator, Sequence

import numpy as np

from ecgfuse.measurement.findings import Event
from ecgfuse.measurement.survey import TILE_S, Survey
from ecgfuse.signal.gaps import runs_of

SHORTEST_PAUSE_S = 3.0
LEAD_OFF = "or a lead that came off"
"""Ends the description of a pause that cannot be told from a fault."""

# A tile is quiet if its range is under this share of the beats' height, which leaves room for P
# waves. A quiet stretch begins after a beat's T wave, and ends before the next beat's P wave.
_QUIET = 0.5
_AFTER_BEAT_S, _BEFORE_BEAT_S = 1.0, 0.7
_LEAST_QUIET_S = 1.75
# Beats must be seen before their absence means anything.
_FEWEST_BEATS, _NEAREST_BEATS = 3, 6
# Artefacts have all heights. The logarithms of heartbeats' heights crowd into less than this range.
_SAME_HEIGHT = 0.8
# A lead that comes off seldom returns within this time, or keeps its level of noise.
_PLAIN_PAUSE_S = 8.0
_SAME_NOISE = 3.0


def find_pauses(main: Survey, others: Sequence[Survey]) -> Iterator[Event]:
    """Each pause runs from the beat before it to the beat after it, or to an end of the lead.

    A stretch in which one of the `others` shows beats is a fault of the main lead, and no pause.
    """
    for start_s, end_s in _quiet_stretches(main):
        inside = main.tiles(start_s + _AFTER_BEAT_S, end_s - _BEFORE_BEAT_S)
        # A recorder that is started before the electrodes are on holds one value until they are.
        if start_s == 0 and main.held[inside].any():
            continue
        if not _has_heartbeats_near(main, start_s, end_s):
            continue
        if any(_beats_between(other, start_s, end_s) for other in others):
            continue
        description = f"pause of {_length(end_s - start_s)}"
        if not _is_plain(main, start_s, end_s):
            description += f", {LEAD_OFF}"
        yield Event("pause", round(start_s, 3), round(end_s, 3), description, urgent=True)


def _quiet_stretches(survey: Survey) -> list[tuple[float, float]]:
    middles_s = (np.arange(len(survey.range_mv)) + 0.5) * TILE_S
    quiet = (survey.range_mv < _QUIET * survey.usual_height_mv(middles_s)) & ~survey.missing
    quiet[(survey.beats_s / TILE_S).astype(int)] = False
    runs_s = (runs_of(quiet) * TILE_S).clip(max=survey.duration_s)
    beats_s = np.concatenate([[-np.inf], survey.beats_s, [np.inf]])
    found = []
    for start_s, end_s in runs_s[np.diff(runs_s)[:, 0] >= _LEAST_QUIET_S].tolist():
        after = np.searchsorted(beats_s, start_s)
        before_s, after_s = beats_s[after - 1 : after + 1].tolist()
        if start_s - before_s < _AFTER_BEAT_S and _is_whole(survey, before_s, start_s):
            start_s = before_s
        if after_s - end_s < _BEFORE_BEAT_S and _is_whole(survey, end_s, after_s):
            end_s = after_s
        if end_s - start_s >= SHORTEST_PAUSE_S:
            found.append((start_s, end_s))
    return found


def _is_whole(survey: Survey, start_s: float, end_s: float) -> bool:
    return not survey.missing[survey.tiles(start_s, end_s)].any()


def _has_heartbeats_near(survey: Survey, start_s: float, end_s: float) -> bool:
    """Whether the marks around a quiet stretch are a heart's, and not a loose electrode's."""
    inside = survey.beats(start_s, end_s)
    heights_mv = survey.heights_mv[max(inside.start - _NEAREST_BEATS, 0) :][: 2 * _NEAREST_BEATS]
    if len(heights_mv) < _FEWEST_BEATS:
        return False
    # Sorted, the beats of a bigeminy form two groups of like height.
    steps = np.diff(np.log(np.sort(heights_mv)))
    return bool(np.median(steps) * len(steps) < _SAME_HEIGHT)


def _beats_between(survey: Survey, start_s: float, end_s: float) -> bool:
    """Whether sure beats leave no gap as long as a pause between two times."""
    inside = survey.beats(start_s + 0.2, end_s - 0.2)
    beats_s = survey.beats_s[inside][survey.sure[inside]]
    gaps_s = np.diff([start_s, *beats_s, end_s])
    # The other lead has faults of its own, which show in a long stretch.
    return bool(gaps_s[gaps_s >= SHORTEST_PAUSE_S].sum() < 0.25 * (end_s - start_s))


def _is_plain(survey: Survey, start_s: float, end_s: float) -> bool:
    """Whether the pause is short, lies between two beats, and has the noise of its surroundings."""
    inside = survey.tiles(start_s + _AFTER_BEAT_S, end_s - _BEFORE_BEAT_S)
    between_beats = np.isin([start_s, end_s], survey.beats_s).all()
    if end_s - start_s > _PLAIN_PAUSE_S or survey.held[inside].any() or not between_beats:
        return False
    # An amplifier that was driven to its limit shows no beats while it drifts back.
    (height_mv,) = survey.usual_height_mv(np.array([start_s]))
    if np.ptp(survey.level_mv[survey.tiles(start_s, end_s)]) > height_mv / 2:
        return False
    around = (survey.tiles(start_s - 10, start_s), survey.tiles(end_s, end_s + 10))
    outside_mv = np.quantile(
        np.concatenate([survey.noise_mv[each] for each in around] + [[0]]), 0.25
    )
    inside_mv = np.median(survey.noise_mv[inside])
    return bool(outside_mv / _SAME_NOISE < inside_mv < outside_mv * _SAME_NOISE)


def _length(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
