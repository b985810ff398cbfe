"""The checks of a prediction that look for a fault in how the signal was recorded."""

from dataclasses import replace

import numpy as np

from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.objections import doubted, refused, warned
from ecgfuse.inference.results import Prediction
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.beats import heart_rate_bpm
from ecgfuse.signal.electrodes import (
    LEADS,
    electrode_warning,
    gain_warning,
    normalised_warning,
    polarity_warning,
    typical_beat,
)
from ecgfuse.signal.other_signals import kind_of_signal
from ecgfuse.signal.quality import copied_leads, dead_leads
from ecgfuse.signal.sampling_rate import rate_warning

_EXCERPT_S, _MOST_EXCERPTS = 30.0, 240
# Words in the warnings of `formats.units`.
_UNIT_UNKNOWN = ("check the unit", "uncalibrated")


def with_heart_rate(prediction: Prediction, source: Source) -> Prediction:
    """Add the mean heart rate over up to two hours of readable excerpts."""
    if not prediction.readable:
        return prediction
    lead = _main_lead(prediction)
    rates = [
        (heart_rate_bpm(source.read([lead], start, stop)[0], source.rate_hz), stop - start)
        for start, stop in _excerpts(prediction, source.rate_hz)
    ]
    found = np.array([(bpm, length) for bpm, length in rates if bpm]).reshape(-1, 2)
    mean = round(float(np.average(found[:, 0], weights=found[:, 1])), 1) if len(found) else None
    return replace(prediction, heart_rate_bpm=mean)


def check_model(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Say where the model was trained on signals unlike this one."""
    if source.rate_hz / 2 < card.denoise.highest_hz and source.rate_hz < card.denoise.rate_hz:
        prediction = warned(
            prediction,
            f"at {source.rate_hz:g} Hz the recording has nothing above {source.rate_hz / 2:g} Hz, "
            f"while the model's filters keep up to {card.denoise.highest_hz:g} Hz",
        )
    if card.simulated:
        prediction = warned(prediction, "the model was trained on simulated data")
    return prediction


def check_paper(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """No answer is surer than the reading of the page that it rests on."""
    for warning in source.warnings:
        if "poorly" in warning:
            return doubted(prediction, warning)
    return prediction


def check_sampling_rate(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Look for beats that no heart would make at the stated rate."""
    (lead,) = source.read([_main_lead(prediction)], *_excerpts(prediction, source.rate_hz)[0])
    warning = rate_warning(lead, source.rate_hz)
    return doubted(prediction, warning) if warning else prediction


def check_kind_of_signal(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Refuse a signal that is no ECG at its start, nor in its middle, nor at its end."""
    if not prediction.readable:
        return prediction
    excerpts, reason = _excerpts(prediction, source.rate_hz), None
    for excerpt in dict.fromkeys([excerpts[0], excerpts[len(excerpts) // 2], excerpts[-1]]):
        if not (reason := kind_of_signal(source.read(prediction.leads, *excerpt), source.rate_hz)):
            break
    return refused(prediction, reason) if reason else prediction


def check_unit(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Doubt a model that reads true heights if the reader could not tell what they are."""
    for warning in source.warnings:
        if not card.segment.zscore and any(words in warning for words in _UNIT_UNKNOWN):
            return doubted(prediction, warning)
    return prediction


def check_leads(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Look for leads that are dead, copied, misplaced, upside down or of the wrong height.

    A fault makes the answer uncertain only if the model reads what it spoils.
    """
    standard = [name for name in TWELVE_LEADS if name in source.leads]
    names = [*dict.fromkeys([*prediction.leads, *(standard if len(standard) > 6 else [])])]
    excerpts, rate_hz = _excerpts(prediction, source.rate_hz), source.rate_hz
    leads = dict(zip(names, source.read(names, *excerpts[len(excerpts) // 2]), strict=True))
    read = {name: leads[name] for name in prediction.leads}
    # A model of any lead has seen each of them, so it does not care which is which.
    objection = warned if card.leads == (ANY_LEAD,) else doubted

    copies = copied_leads(read)
    if copies and 2 * len(copies) >= len(read):
        return refused(prediction, f"{_listed(copies)} only a copy of another lead")
    if copies:
        prediction = doubted(prediction, f"{_listed(copies)} only a copy of another lead")
    dead = dead_leads(leads, rate_hz, prediction.leads) if len(leads) > 1 else []
    if 0 < len(dead) < len(leads):
        warning = f"check the electrodes: {_listed(dead)} flat, missing or only noise"
        prediction = (doubted if set(dead) & set(read) else warned)(prediction, warning)
    if copies or not prediction.readable:
        return prediction

    cables = scale = None
    if set(LEADS) <= set(leads):
        signals = np.array([leads[name] for name in LEADS])
        if (beat := typical_beat(signals, rate_hz)) is not None:
            scale = normalised_warning(signals) or gain_warning(beat)
            cables = None if dead else electrode_warning(beat)
    if not cables and len(card.leads) == 1 and card.leads != (ANY_LEAD,):
        ((name, lead),) = read.items()
        cables = polarity_warning(lead, name if name in standard else card.leads[0], rate_hz)
    if cables:
        prediction = objection(prediction, cables)
    if scale:
        prediction = (warned if card.segment.zscore else doubted)(prediction, scale)
    return prediction


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return f"lead {names[0]} is"
    return f"each of the leads {', '.join(names[:-1])} and {names[-1]} is"


def _main_lead(prediction: Prediction) -> str:
    return "II" if "II" in prediction.leads else prediction.leads[0]


def _excerpts(prediction: Prediction, rate_hz: float) -> list[tuple[int, int]]:
    """The first and last samples of runs of readable spans, spread evenly over the recording.

    If there are none, the one excerpt is the start of the recording.
    """
    runs: list[list[float]] = []
    timeline = prediction.timeline if prediction.readable else []
    for before, span in zip([None, *timeline], timeline, strict=False):
        if not span.readable:
            continue
        if before and before.readable and span.end_s - runs[-1][0] <= _EXCERPT_S:
            runs[-1][1] = span.end_s
        else:
            runs.append([span.start_s, span.end_s])
    chosen = runs[:: 1 + len(runs) // _MOST_EXCERPTS] or [[0, _EXCERPT_S]]
    # A margin keeps the beats at the ends.
    return [(round(max(a - 1, 0) * rate_hz), round((b + 1) * rate_hz)) for a, b in chosen]
