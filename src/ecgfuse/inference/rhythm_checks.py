"""The check of a prediction that looks for dangerous rhythms, which the model has no class for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgfuse.formats import Source
from ecgfuse.inference.objections import refused
from ecgfuse.inference.results import UNREADABLE, Prediction, Span
from ecgfuse.inference.saved import ModelCard
from ecgfuse.inference.wording import by_description, name_events
from ecgfuse.measurement.events import scan_rhythm
from ecgfuse.measurement.findings import Event

# Events that fill this share of a recording leave no answer on the whole of it sure.
_TELLING_SHARE = 0.05
_NO_CLASS = "which the model has no class for"


def check_events(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Name each pause, block and ventricular rhythm, and doubt the answers that overlap one."""
    scan = scan_rhythm(source, "II" if "II" in prediction.leads else prediction.leads[0])
    if not scan.events:
        return prediction
    lengths_s = [event.end_s - event.start_s for event in scan.events]
    telling = sum(lengths_s) > _TELLING_SHARE * scan.survey.duration_s
    touching = _touching(prediction.timeline, scan.events)
    timeline = [*map(_marked, prediction.timeline, touching)]
    warnings = prediction.warnings
    if not any(_blames_noise(span.reason) for span in timeline):
        warnings = [text for text in warnings if not ("left out" in text and _blames_noise(text))]
    if telling and any(event.kind == "ventricular" for event in scan.events):
        # The rhythm is why the rate looked wrong, unless clear complexes are too narrow for it.
        clear = 2 * scan.survey.sure.sum() > len(scan.survey.sure)
        explained = "the true rate may be higher" if clear else "the true rate may be"
        warnings = [text for text in warnings if explained not in text]
    prediction = replace(
        prediction,
        events=scan.events,
        warnings=[*warnings, *map(name_events, by_description(scan.events))],
        timeline=timeline,
        uncertain=prediction.uncertain or telling,
    )
    if telling and (_blames_noise(prediction.reason) or not len(scan.survey.beats_s)):
        warnings = [text for text in prediction.warnings if not text.startswith(UNREADABLE)]
        longest = scan.events[np.argmax(lengths_s)]
        return refused(replace(prediction, warnings=warnings), _reason(longest))
    return prediction


def _blames_noise(reason: str | None) -> bool:
    """Whether a reason for giving no answer is one that a dangerous rhythm is mistaken for."""
    return any(words in (reason or "") for words in ("noise", "noisy", "no ECG"))


def _touching(spans: Sequence[Span], events: Sequence[Event]) -> list[Event | None]:
    """For each span, an event that overlaps it. The events are in order of their starts."""
    # The first event that has not ended when a span starts is the first that can overlap it.
    reached_s = np.maximum.accumulate([event.end_s for event in events])
    firsts = np.searchsorted(reached_s, [span.start_s for span in spans], "right").tolist()
    return [
        events[k] if k < len(events) and events[k].start_s < span.end_s else None
        for span, k in zip(spans, firsts, strict=True)
    ]


def _marked(span: Span, event: Event | None) -> Span:
    if event is None:
        return span
    reason = _reason(event) if _blames_noise(span.reason) else span.reason
    return replace(span, uncertain=True, reason=reason)


def _reason(event: Event) -> str:
    article = "a " if event.kind == "pause" else ""
    return f"the signal shows {article}{event.description}, {_NO_CLASS}"
