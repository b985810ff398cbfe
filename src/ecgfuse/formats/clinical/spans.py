"""Leads that need not begin or end together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.formats.channels import Channels, fetch_from
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_gaps, check_shape, check_size


@dataclass(frozen=True)
class Span:
    """Samples of one lead, the first of which is sample `start` of the recording."""

    label: str
    values: NDArray[Any]
    unit_mv: float | None
    start: int = 0

    @property
    def stop(self) -> int:
        return self.start + len(self.values)


def lay_out(
    name: object, spans: Sequence[Span], rate_hz: float | None, warnings: Sequence[str] = ()
) -> Channels:
    """Return a channel for each span, with NaN where the lead was not recorded."""
    spans = [span for span in spans if len(span.values)]
    check_shape(name, len(spans), 1)
    first, samples = check_layout(name, spans, len(spans))
    signals = np.full((len(spans), samples), np.nan)
    for row, span in zip(signals, spans, strict=True):
        row[span.start - first : span.stop - first] = span.values
    if short := [span.label for span in spans if len(span.values) < 0.95 * samples]:
        warnings = [*warnings, f"These leads cover only part of the recording: {', '.join(short)}."]
    labels, units_mv = [span.label for span in spans], [span.unit_mv for span in spans]
    return Channels(labels, units_mv, samples, fetch_from(signals), rate_hz, warnings=warnings)


def check_layout(name: object, spans: Sequence[Span], leads: int) -> tuple[int, int]:
    """Return the first sample and the length of all `spans`, if `leads` of that length fit."""
    first = min(span.start for span in spans)
    samples = max(span.stop for span in spans) - first
    present = sum(len(span.values) for span in spans)
    check_gaps(name, present, leads * samples - present)
    check_size(name, 8 * leads * samples, MAX_UNPACKED_BYTES, "unpacks to")
    return first, samples


def rate_of(step_s: float) -> float:
    """Return the rate of a step that was rounded in writing: 0.002778 s stands for 360 Hz."""
    rate_hz = 1 / step_s
    return round(rate_hz) if math.isclose(rate_hz, round(rate_hz), rel_tol=3e-4) else rate_hz
