"""Let a model of a whole resting ECG read one that is printed in columns, or is cut short."""

from collections.abc import Sequence

import numpy as np

from ecgfuse.formats import Source
from ecgfuse.inference.saved import ModelCard
from ecgfuse.recording import Recording
from ecgfuse.signal.completion import complete
from ecgfuse.signal.gaps import long_gaps

_SHORTEST_S = 5.0
# The eight independent leads of a 12-lead ECG.
_FEWEST_LEADS = 8


def can_complete(card: ModelCard) -> bool:
    """Whether the model reads a resting ECG's leads together, in windows that a page can fill."""
    return card.lead_mode == "joint" and len(card.leads) >= _FEWEST_LEADS and card.segment_s <= 10


def shortest_s(card: ModelCard) -> float:
    """Return the length of the shortest recording that the model can answer on."""
    return min(card.segment_s, _SHORTEST_S) if can_complete(card) else card.segment_s


def completed(card: ModelCard, source: Source, leads: Sequence[str]) -> tuple[Source, str | None]:
    """Return what the model reads, and a warning if that had to be filled in.

    Only a recording that the model could not read otherwise is filled in.
    """
    rate_hz, duration_s = source.rate_hz, source.samples / source.rate_hz
    if not can_complete(card) or not shortest_s(card) <= duration_s < 2 * card.segment_s:
        return source, None
    signals = source.read(leads)
    whole = sum(not len(long_gaps(lead, rate_hz)) for lead in signals)
    samples = int(np.ceil(card.segment_s * rate_hz))
    if 2 * whole >= len(leads) and source.samples >= samples:
        return source, None
    if (filled := complete(signals, rate_hz, samples)) is None:
        return source, None
    shown_s = np.median(np.isfinite(signals).sum(axis=1)) / rate_hz
    warning = (
        f"the model had less than the whole ECG: most leads show {shown_s:.2g} s of the "
        f"{card.segment_s:g} s that it reads, and the rest is filled in with each lead's usual beat"
    )
    return Source.of(Recording(filled, rate_hz, tuple(leads), source.name)), warning
