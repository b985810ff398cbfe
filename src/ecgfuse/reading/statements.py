"""The sentences of a reading, in the order in which a cart prints them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ecgfuse.inference.results import Prediction
from ecgfuse.inference.wording import by_description, name_events, sentence
from ecgfuse.measurement import Measurements
from ecgfuse.measurement.findings import Beat, Event
from ecgfuse.measurement.rates import FAST_BPM, Intervals
from ecgfuse.measurement.survey import Survey
from ecgfuse.reading.result import Statement
from ecgfuse.reading.rhythm import ectopy_is_credible, has_no_normal_beats

_SINUS_BRADYCARDIA_BPM = 60
# Each is a little beyond the textbook's limit, to allow for the error of measuring.
_LONG_PR_MS, _WIDE_QRS_MS, _LONG_QTC_MS = 220, 125, 480
_NORMAL = "NORM"
# A rare finding may have a very low threshold, so a model can answer it against the odds.
_WORTH_SAYING, _LIKELY = 0.25, 0.5
# A model of 12 leads may name the rhythm too, which the model `rhythm` has done already.
_RHYTHMS = {"SR", "SBRAD", "STACH", "SARRH"}
_FIBRILLATION = {"AFIB", "AFLT"}
_ECTOPIC = {"V": "ventricular", "S": "supraventricular"}


def statements_of(
    predictions: Mapping[str, Prediction],
    measurements: Measurements,
    events: Sequence[Event],
    beats: Sequence[Beat],
    intervals: Intervals,
    survey: Survey,
) -> list[Statement]:
    """Anything urgent, then the rhythm, then the findings."""
    duration_s = survey.duration_s
    urgent = [name_events(alike) for alike in by_description([e for e in events if e.urgent])]
    lost_s = sum(e.end_s - e.start_s for e in events if has_no_normal_beats(e))
    others: list[str] = []
    # No model has seen a heart that is mostly in a ventricular rhythm or at a standstill.
    if lost_s < duration_s / 2:
        others += _rhythm(predictions.get("rhythm"), events, intervals, duration_s)
        others += _ectopic_beats(survey, beats)
        abnormal = [*_intervals(measurements)]
        plain = not (abnormal or events) and _is_sinus(predictions.get("rhythm"))
        others += [*_findings(predictions, plain), *abnormal]
    return [
        *(Statement(text=sentence(words), urgent=True) for words in urgent),
        *(Statement(text=sentence(words)) for words in dict.fromkeys(others)),
    ]


def _is_sinus(rhythm: Prediction | None) -> bool:
    return rhythm is None or rhythm.label == "sinus"


def _rhythm(
    rhythm: Prediction | None, events: Sequence[Event], intervals: Intervals, duration_s: float
) -> Iterator[str]:
    """The main rhythm with its rate, and then the episodes of anything else."""
    pauses = [(e.start_s + 0.1, e.end_s - 0.1) for e in events if e.kind == "pause"]
    bpm = intervals.without(pauses).mean_bpm()
    rate = f" at {bpm:.0f} beats a minute" if bpm else ""
    blocked_s = sum(e.end_s - e.start_s for e in events if e.kind == "block")
    if rhythm is None or not rhythm.readable:
        why = rhythm.reason if rhythm else "the recording is too short"
        yield f"the rhythm{rate} cannot be classified: {why}"
    elif blocked_s < duration_s / 2:
        name = rhythm.name_of(rhythm.label)
        if rhythm.label == "other":
            name = "a rhythm other than plain sinus rhythm or fibrillation"
        elif rhythm.label == "sinus" and bpm and round(bpm) < _SINUS_BRADYCARDIA_BPM:
            name = "sinus bradycardia"
        elif rhythm.label == "sinus" and bpm and round(bpm) > FAST_BPM:
            name = "sinus tachycardia"
        yield f"{name}{rate}{' (uncertain)' if rhythm.uncertain else ''}"
    # An event that fills most of the recording has just been named.
    named = {"bradycardia", "tachycardia"}
    if rhythm and rhythm.label == "AFIB":
        named.add("fibrillation")
    parts = [
        event
        for event in events
        if not event.urgent
        and not (event.kind in named and event.end_s - event.start_s > 0.6 * duration_s)
    ]
    yield from map(name_events, by_description(parts))


def _ectopic_beats(survey: Survey, beats: Sequence[Beat]) -> Iterator[str]:
    counts = Counter(beat.label for beat in beats)
    found = [f"{counts[label]:,} {name}" for label, name in _ECTOPIC.items() if counts[label]]
    if found:
        noun = "beat" if len(beats) - counts["N"] == 1 else "beats"
        words = f"{' and '.join(found)} ectopic {noun} among {len(beats):,}"
        yield words if ectopy_is_credible(survey, beats) else f"artefacts, or possibly {words}"


def _intervals(found: Measurements) -> Iterator[str]:
    if found.pr_ms and found.pr_ms >= _LONG_PR_MS:
        yield f"long PR interval, {found.pr_ms:.0f} ms"
    if found.qrs_ms and found.qrs_ms >= _WIDE_QRS_MS:
        yield f"wide QRS complex, {found.qrs_ms:.0f} ms"
    elif found.qtc_ms and found.qtc_ms >= _LONG_QTC_MS:
        # A wide QRS complex lengthens the QT interval by itself.
        yield f"long QTc interval, {found.qtc_ms:.0f} ms"


def _findings(predictions: Mapping[str, Prediction], plain: bool) -> Iterator[str]:
    """What the models of 12 leads found. An ECG is called normal only if nothing else is amiss."""
    models = [each for name, each in predictions.items() if name not in ("rhythm", "beats")]
    answered = [each for each in models if each.readable]
    if models and not answered:
        yield f"the 12 leads cannot be read for findings: {models[0].reason}"
    rhythm = predictions.get("rhythm")
    said = {_NORMAL, *_RHYTHMS, *(["AFIB"] if rhythm and rhythm.label == "AFIB" else [])}
    found: dict[str, bool] = {}
    for each in answered:
        for label in each.labels:
            probability = each.probabilities.get(label, 1)
            if label not in said and probability >= _WORTH_SAYING:
                name = each.name_of(label)
                disputed = label in _FIBRILLATION and rhythm is not None and rhythm.label == "sinus"
                uncertain = each.uncertain or disputed or probability < _LIKELY
                found[name] = found.get(name, True) and uncertain
    for name, uncertain in found.items():
        yield f"{name} (uncertain)" if uncertain else name
    if answered and not found:
        normal = [each for each in answered if _NORMAL in each.labels]
        if not normal:
            yield "no finding in the 12 leads, though they do not look clearly normal"
        else:
            words = "normal ECG" if plain else "no other finding in the 12 leads"
            yield f"{words} (uncertain)" if all(each.uncertain for each in normal) else words
