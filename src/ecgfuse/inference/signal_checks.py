"""The checks of a prediction that look for a fault in how the signal was recorded."""

from dataclasses import replace

import numpy as np

from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.objections import doubted, warned
from ecgfuse.inference.results import Prediction
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.beats import heart_rate_bpm
from ecgfuse.signal.electrodes import electrode_warning, polarity_warning
from ecgfuse.signal.sampling_rate import rate_warning

_EXCERPT_S, _MOST_EXCERPTS = 30.0, 240


def with_heart_rate(prediction: Prediction, source: Source) -> Prediction:
    """Add the mean heart rate over up to two hours of readable excerpts."""
    if prediction.reason:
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


def check_electrodes(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Look for swapped cables, and for a lead that is upside down."""
    if prediction.reason:
        return prediction
    rate_hz, lead = source.rate_hz, _main_lead(prediction)
    first = _excerpts(prediction, rate_hz)[0]
    standard = [name for name in TWELVE_LEADS if name in source.leads]
    warning = None
    if len(standard) > 6:
        warning = electrode_warning(source.read(standard, *first), standard, rate_hz)
    if not warning and len(card.leads) == 1 and card.leads != (ANY_LEAD,):
        name = lead if lead in standard else card.leads[0]
        warning = polarity_warning(source.read([lead], *first)[0], name, rate_hz)
    if not warning:
        return prediction
    # A model of any lead has seen each of them, so it does not care which is which.
    return (warned if card.leads == (ANY_LEAD,) else doubted)(prediction, warning)


def _main_lead(prediction: Prediction) -> str:
    return "II" if "II" in prediction.leads else prediction.leads[0]


def _excerpts(prediction: Prediction, rate_hz: float) -> list[tuple[int, int]]:
    """The first and last samples of runs of readable spans, spread evenly over the recording.

    If there are none, the one excerpt is the start of the recording.
    """
    runs: list[list[float]] = []
    timeline = [] if prediction.reason else prediction.timeline
    for before, span in zip([None, *timeline], timeline, strict=False):
        if span.reason:
            continue
        if before and not before.reason and span.end_s - runs[-1][0] <= _EXCERPT_S:
            runs[-1][1] = span.end_s
        else:
            runs.append([span.start_s, span.end_s])
    chosen = runs[:: 1 + len(runs) // _MOST_EXCERPTS] or [[0, _EXCERPT_S]]
    # A margin keeps the beats at the ends.
    return [(round(max(a - 1, 0) * rate_hz), round((b + 1) * rate_hz)) for a, b in chosen]
