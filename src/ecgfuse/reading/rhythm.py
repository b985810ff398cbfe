"""Join what the models say of the rhythm with what was measured on the signal."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ecgfuse.inference.results import Prediction
from ecgfuse.inference.saved import ModelCard
from ecgfuse.measurement import QUANTITIES, Measurements
from ecgfuse.measurement.block import STANDSTILL
from ecgfuse.measurement.events import Scan
from ecgfuse.measurement.findings import Beat, Event
from ecgfuse.measurement.rates import Intervals, Stretch, overlapping, sustained_rates
from ecgfuse.measurement.survey import TILE_S, Survey
from ecgfuse.signal.gaps import runs_of
from ecgfuse.signal.segment import Beats

_SAME_BEAT_S = 0.1
# The ends of a ventricular event are known no better than this.
_EVENT_EDGE_S = 2.0
# A longer stretch without beats is far more often a lead that came off than a heart that stopped.
_LONGEST_PAUSE_S = 60.0
# A handheld recording begins and ends with the movement of the hands.
_SETTLING_S = 1.5
_RUN_BEATS, _RUN_RR_S = 3, 0.6


def unreadable_stretches(scan: Scan, predictions: Mapping[str, Prediction]) -> list[Stretch]:
    """Where the lead is missing, or a model found it too noisy and no event explains that."""
    survey = scan.survey
    lost = survey.missing | survey.held
    spans = [
        (span.start_s, span.end_s)
        for name in predictions.keys() & {"rhythm", "beats"}
        for span in predictions[name].timeline
        if span.reason and "missing" not in span.reason
    ]
    events = [(event.start_s, event.end_s) for event in scan.events]
    starts_s, ends_s = np.reshape(spans, (-1, 2)).T
    explained = overlapping(starts_s, ends_s, events)
    for span, excused in zip(spans, explained, strict=True):
        lost[survey.tiles(*span)] |= not excused
    for event in scan.events:
        came_off = event.kind == "pause" and event.end_s - event.start_s > _LONGEST_PAUSE_S
        lost[survey.tiles(event.start_s, event.end_s)] = came_off
    return [(a, b) for a, b in (runs_of(lost) * TILE_S).clip(max=survey.duration_s).tolist()]


def ventricular_stretches(scan: Scan) -> list[Stretch]:
    """Where the beat detector cannot be trusted to count, although the signal is readable."""
    return [(event.start_s, event.end_s) for event in scan.events if event.kind == "ventricular"]


def has_no_normal_beats(event: Event) -> bool:
    """Whether the event is a pause, a standstill or a ventricular rhythm."""
    return event.kind in ("pause", "ventricular") or event.description == STANDSTILL


def without_ventricular(measurements: Measurements, scan: Scan) -> Measurements:
    """Withdraw what was measured on a stretch that is largely in a ventricular rhythm."""
    start_s, end_s = measurements.start_s, measurements.end_s
    if _ventricular_s(scan, start_s, end_s) <= (end_s - start_s) / 2:
        return measurements
    reasons = dict.fromkeys(QUANTITIES, "the rhythm is ventricular")
    return Measurements(reasons=reasons, start_s=start_s, end_s=end_s)


def _ventricular_s(scan: Scan, start_s: float, end_s: float) -> float:
    return sum(max(min(b, end_s) - max(a, start_s), 0) for a, b in ventricular_stretches(scan))


def labelled_beats(
    scan: Scan, predictions: Mapping[str, Prediction], card: ModelCard
) -> list[Beat]:
    """The beats that the model `beats` labelled, less any that it found in the noise of a pause."""
    timeline = predictions["beats"].timeline if "beats" in predictions else []
    spans = [span for span in timeline if span.readable]
    if not (spans and isinstance(card.segment, Beats)):
        return []
    before_s = card.segment.before(card.denoise.rate_hz) / card.denoise.rate_hz
    # The span of the first beat may be cut off by the start of the recording.
    starts_s = np.array([span.start_s or span.end_s - card.segment_s for span in spans])
    times_s = starts_s + before_s
    empty = [
        (event.start_s + _SAME_BEAT_S, event.end_s - _SAME_BEAT_S)
        for event in scan.events
        if event.kind == "pause" or event.description == STANDSTILL
    ]
    real = ~overlapping(times_s, times_s, empty)
    # The model compares a beat with its neighbours, so a long ventricular run looks usual to it.
    inner = [
        (a + _EVENT_EDGE_S if a else a, b - _EVENT_EDGE_S if b < scan.survey.duration_s - 1 else b)
        for a, b in ventricular_stretches(scan)
    ]
    ventricular = overlapping(times_s, times_s, [(a, b) for a, b in inner if a < b])
    return [
        Beat(round(float(times_s[k]), 3), "V" if ventricular[k] else spans[k].label)
        for k in np.flatnonzero(real).tolist()
    ]


def all_events(
    scan: Scan, predictions: Mapping[str, Prediction], beats: Sequence[Beat], intervals: Intervals
) -> list[Event]:
    """The scan's events, short ventricular runs, fibrillation and sustained rates, in order."""
    rates = sustained_rates(intervals, scan.survey.duration_s)
    events = [*scan.events, *_ventricular_runs(scan, beats), *rates]
    if "rhythm" in predictions:
        for episode in predictions["rhythm"].episodes:
            start_s, end_s = episode.start_s, episode.end_s
            hidden_s = _ventricular_s(scan, start_s, end_s)
            if episode.label == "AFIB" and hidden_s < (end_s - start_s) / 2:
                name = predictions["rhythm"].name_of("AFIB")
                events.append(Event("fibrillation", start_s, end_s, name))
    return sorted(events, key=lambda event: event.start_s)


def _ventricular_runs(scan: Scan, beats: Sequence[Beat]) -> Iterator[Event]:
    """Runs of V beats at over 100 a minute that are too short for the scan to notice."""
    times_s = np.array([beat.time_s for beat in beats])
    ventricular = np.array([beat.label == "V" for beat in beats], bool)
    linked = ventricular[:-1] & ventricular[1:] & (np.diff(times_s) < _RUN_RR_S)
    runs = runs_of(linked)
    runs = runs[np.diff(runs)[:, 0] + 1 >= _RUN_BEATS]
    known = overlapping(times_s[runs[:, 0]], times_s[runs[:, 1]], ventricular_stretches(scan))
    for first, last in runs[~known].tolist():
        start_s, end_s = float(times_s[first]), float(times_s[last])
        if _is_clean(scan.survey, start_s, end_s):
            yield Event("ventricular", start_s, end_s, "a short run of ventricular tachycardia")


def _is_clean(survey: Survey, start_s: float, end_s: float) -> bool:
    """Whether the beats of a run are alike in height, and clear of the recording's ends."""
    heights_mv = survey.heights_mv[survey.beats(start_s - _SAME_BEAT_S, end_s + _SAME_BEAT_S)]
    settled = start_s > _SETTLING_S and end_s < survey.duration_s - _SETTLING_S
    return settled and len(heights_mv) >= _RUN_BEATS and heights_mv.max() < 2 * heights_mv.min()


def ectopy_is_credible(survey: Survey, beats: Sequence[Beat]) -> bool:
    """Whether at least a third of the S and V beats disturb the rhythm, as artefacts do not.

    An artefact falls between two beats that keep their usual interval, or among other artefacts.
    """
    times_s = np.array([beat.time_s for beat in beats])
    ectopic = np.array([beat.label != "N" for beat in beats], bool)
    if len(beats) < 3:
        return False
    displacing = times_s[2:] - times_s[:-2] > 1.4 * np.median(np.diff(times_s))
    unsure_s = survey.beats_s[~survey.sure, None] + [-_SETTLING_S, _SETTLING_S]
    calm = ~overlapping(times_s, times_s, unsure_s.tolist())
    credible = (ectopic & calm)[1:-1] & displacing
    return bool(3 * credible.sum() >= ectopic.sum())
