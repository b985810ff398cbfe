"""Which parts of a recording go on paper: the 12-lead page, strips, and the median beat."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.report.answer.case import Case
from ecgfuse.report.strip import Piece, ecg_paper

STRIP_S = 10.0

_COLUMN_S = 2.5
_MOST_LEADS, _MOST_ROWS = 8, 6


def twelve_lead_page(case: Case, source: Source) -> dict[str, Any] | None:
    """The first ten seconds as a cart prints them, or None if a standard lead is missing.

    That is three rows of four columns, above a rhythm strip.
    """
    if not set(TWELVE_LEADS) <= set(source.leads):
        return None
    rate_hz = source.rate_hz
    signals = source.read(TWELVE_LEADS, 0, round(STRIP_S * rate_hz))
    leads = dict(zip(TWELVE_LEADS, signals, strict=True))
    rows = [
        [_column(lead, leads[lead], k, rate_hz) for k, lead in enumerate(TWELVE_LEADS[row::3])]
        for row in range(3)
    ]
    # A page that was read from paper may have its rhythm strip in any lead, or none at all.
    strip = max(("II", *TWELVE_LEADS), key=lambda lead: np.isfinite(leads[lead]).mean().round(1))
    return ecg_paper([*rows, [Piece(strip, leads[strip])]], rate_hz, pulse=True)


def opening_strips(case: Case, source: Source) -> list[dict[str, Any]]:
    """The start of a recording: up to a minute of one lead, or ten seconds of several."""
    leads = leads_to_show(case, source)[:_MOST_LEADS]
    count = math.ceil(source.samples / source.rate_hz / STRIP_S - 0.1)
    count = max(count, 1) if len(leads) == 1 and count <= _MOST_ROWS else 1
    return [strip_at(case, source, leads, k * STRIP_S) for k in range(count)]


def strip_at(
    case: Case,
    source: Source,
    leads: Sequence[str],
    start_s: float,
    shaded: tuple[float, float] | None = None,
) -> dict[str, Any]:
    """Ten seconds of `leads` with the beats' labels. `shaded` is a span to draw attention to."""
    first = round(start_s * source.rate_hz)
    signals = source.read(leads, first, first + round(STRIP_S * source.rate_hz))
    end_s = start_s + signals.shape[1] / source.rate_hz
    beats = case.reading.beats if case.reading else []
    return ecg_paper(
        [[Piece(lead, signal)] for lead, signal in zip(leads, signals, strict=True)],
        source.rate_hz,
        start_s,
        shaded=[(max(shaded[0], start_s), min(shaded[1], end_s), 0.25)] if shaded else [],
        marks=[(beat.time_s, beat.label) for beat in beats if start_s <= beat.time_s <= end_s],
        pulse=True,
    )


def leads_to_show(case: Case, source: Source) -> list[str]:
    """The recording's ECG leads, starting with the one that the answer rests on."""
    read = [case.reading.lead] if case.reading else []
    read += [lead for prediction, _ in case.predictions for lead in prediction.leads]
    known = [lead for lead in read if lead in source.leads]
    return [*dict.fromkeys([*known, *source.ecg_leads])] or [*source.leads]


def _column(lead: str, signal: Floats, column: int, rate_hz: float) -> Piece:
    """A lead's own 2.5 s of the page. If it has no signal there, the first that it has."""
    samples, offset_s = round(_COLUMN_S * rate_hz), column * _COLUMN_S
    first, present = round(offset_s * rate_hz), np.isfinite(signal)
    if present[first : first + samples].sum() < min(samples, present.sum()) / 2:
        first = int(present.argmax())
        lead = f"{lead} (from {first / rate_hz:.1f} s)"
    part = signal[first : first + samples]
    return Piece(lead, np.pad(part, (0, samples - len(part)), constant_values=np.nan), offset_s)
