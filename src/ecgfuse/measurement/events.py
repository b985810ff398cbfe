"""Scan a recording for the rhythms that no classifier here has a class for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats import Source
from ecgfuse.measurement.block import find_block, find_standstill
from ecgfuse.measurement.findings import Event
from ecgfuse.measurement.pauses import find_pauses
from ecgfuse.measurement.survey import TILE_S, Survey, survey_lead
from ecgfuse.measurement.ventricular import STEP_S, WINDOW_S
from ecgfuse.signal.gaps import runs_of

VENTRICULAR = "ventricular tachycardia, flutter or fibrillation"

# A second lead should look at the heart from another side than lead II does.
_SECOND_LEADS = ("II", "V2", "V1", "V5", "I")
# The log odds of a run of windows must add up to this. One window counts for at most `_SUREST`.
_EVIDENCE, _SUREST = 3.0, 5.0
# Added to the log odds, because a miss costs more than an alarm.
_CAUTION = 1.0
_SLOWEST_BPM = 95


@dataclass(frozen=True)
class Scan:
    """The `survey` of the main lead, and the pauses, block and ventricular rhythms in order."""

    survey: Survey
    events: list[Event]


# Every model's answer on a recording is held against the same scan.
_scans: WeakKeyDictionary[Source, dict[str, Scan]] = WeakKeyDictionary()


def scan_rhythm(
    source: Source, lead: str, on_progress: Callable[[float], None] | None = None
) -> Scan:
    """Scan `lead`, with a second lead as a witness if there is one. A source is scanned once."""
    known = _scans.setdefault(source, {})
    if lead not in known:
        leads = [lead, *_second_lead(source, lead)]

        def report(done: int, share: float) -> None:
            if on_progress:
                on_progress((done + share) / len(leads))

        main, *others = (survey_lead(source, n, partial(report, k)) for k, n in enumerate(leads))
        events = [*find_standstill(source, main, others)]
        for event in events:
            main = main.without_beats(event.start_s, event.end_s)
        events += [*find_pauses(main, others), *find_block(source, main)]
        events += _ventricular(main, others)
        known[lead] = Scan(main, sorted(events, key=lambda event: event.start_s))
    return known[lead]


def _second_lead(source: Source, main: str) -> list[str]:
    ranked = [*(name for name in _SECOND_LEADS if name in source.ecg_leads), *source.ecg_leads]
    return [name for name in ranked if name != main][:1]


def _ventricular(main: Survey, others: Sequence[Survey]) -> Iterator[Event]:
    """Noise seldom strikes two leads alike, so their scores are averaged."""
    witnesses = [each for each in others if each.sure.sum() > 2 or (each.ventricular > 0).any()]
    by_lead = np.ma.masked_invalid([_live_scores(each) for each in (main, *witnesses)])
    scores = (by_lead + _CAUTION).clip(-_SUREST, _SUREST).mean(axis=0).filled(-_SUREST)
    likely = scores > 0
    likely[1:-1] |= likely[:-2] & likely[2:]
    for first, stop in runs_of(likely).tolist():
        if scores[first:stop].clip(0).sum() >= _EVIDENCE:
            # Windows overlap, so each stands for its middle.
            edge_s = (WINDOW_S - STEP_S) / 2
            start_s = first * STEP_S + edge_s if first else 0.0
            end_s = stop * STEP_S + edge_s if stop < len(scores) else main.duration_s
            if not _is_slow(main, start_s, end_s):
                yield Event("ventricular", start_s, round(end_s, 3), VENTRICULAR, urgent=True)


def _is_slow(survey: Survey, start_s: float, end_s: float) -> bool:
    """Wide beats with tall T waves can pass for twice as many, but their count gives them away."""
    inside = survey.beats(start_s, end_s)
    beats_s = survey.beats_s[inside]
    if len(beats_s) < 3 or survey.sure[inside].mean() < 0.6:
        return False
    # In flutter the detector also marks too few beats, but not at a steady pace.
    short_s, long_s = np.quantile(np.diff(beats_s), [0.1, 0.9])
    return bool(short_s > 60 / _SLOWEST_BPM and long_s < 1.25 * short_s)


def _live_scores(survey: Survey) -> Floats:
    """The ventricular scores, with NaN where more than a quarter of a window is not there."""
    dead = np.append(0, np.cumsum(survey.missing | survey.held))
    firsts = np.arange(len(survey.ventricular)) * round(STEP_S / TILE_S)
    dead_s = (dead[firsts + round(WINDOW_S / TILE_S)] - dead[firsts]) * TILE_S
    return np.where(dead_s > WINDOW_S / 4, np.nan, survey.ventricular)
