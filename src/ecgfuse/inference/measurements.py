"""What a prediction measures on the signal itself: the heart rate, and signs of a wrong set-up."""

from collections.abc import Sequence

import numpy as np

from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.results import Span
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.beats import heart_rate_bpm
from ecgfuse.signal.electrodes import electrode_warning, polarity_warning
from ecgfuse.signal.sampling_rate import rate_warning

_EXCERPT_S, _MOST_EXCERPTS = 30.0, 240


def measure(
    card: ModelCard, source: Source, leads: Sequence[str], timeline: Sequence[Span]
) -> tuple[float | None, list[str]]:
    """The mean heart rate over up to two hours of readable excerpts, and any warnings."""
    rate_hz, lead = source.rate_hz, "II" if "II" in leads else leads[0]
    readable = _excerpts(timeline, rate_hz)
    first = readable[0] if readable else (0, round(_EXCERPT_S * rate_hz))
    (start,) = source.read([lead], *first)
    warnings = [*_about_the_model(card, source), rate_warning(start, rate_hz)]
    if not readable:
        return None, [*filter(None, warnings)]
    standard = [name for name in TWELVE_LEADS if name in source.leads]
    swapped = len(standard) > 6 and electrode_warning(
        source.read(standard, *first), standard, rate_hz
    )
    if swapped:
        warnings.append(swapped)
    elif len(card.leads) == 1 and card.leads != (ANY_LEAD,):
        warnings.append(
            polarity_warning(start, lead if lead in standard else card.leads[0], rate_hz)
        )
    rates = [(heart_rate_bpm(source.read([lead], a, b)[0], rate_hz), b - a) for a, b in readable]
    found = np.array([(bpm, length) for bpm, length in rates if bpm]).reshape(-1, 2)
    mean = round(float(np.average(found[:, 0], weights=found[:, 1])), 1) if len(found) else None
    return mean, [*filter(None, warnings)]


def _excerpts(timeline: Sequence[Span], rate_hz: float) -> list[tuple[int, int]]:
    """The first and last samples of runs of readable spans, spread evenly over the recording."""
    runs: list[list[float]] = []
    for before, span in zip([None, *timeline], timeline, strict=False):
        if not span.probabilities:
            continue
        if before and before.probabilities and span.end_s - runs[-1][0] <= _EXCERPT_S:
            runs[-1][1] = span.end_s
        else:
            runs.append([span.start_s, span.end_s])
    chosen = runs[:: 1 + len(runs) // _MOST_EXCERPTS]
    # A margin keeps the beats at the ends.
    return [(round(max(a - 1, 0) * rate_hz), round((b + 1) * rate_hz)) for a, b in chosen]


def _about_the_model(card: ModelCard, source: Source) -> list[str]:
    cautions = []
    if source.rate_hz / 2 < card.denoise.highest_hz and source.rate_hz < card.denoise.rate_hz:
        cautions.append(
            f"at {source.rate_hz:g} Hz the recording has nothing above {source.rate_hz / 2:g} Hz, "
            f"while the model's filters keep up to {card.denoise.highest_hz:g} Hz"
        )
    if card.simulated:
        cautions.append("the model was trained on simulated data")
    return cautions
