"""The beats of a segment, one under another: an electrocardiomatrix (Li and others 2015)."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Images, Indices
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.view import ImageView

_QRS_S, _BASELINE_S = (-0.06, 0.06), (-0.3, 0.0)
# The gray scale is linear up to the knee, logarithmic above it, and ends at the limit. Both are
# multiples of the height of the QRS complex.
_KNEE, _LIMIT = 0.08, 2.0


class BeatStack(ImageView):
    """A row of gray levels for each beat, aligned on the R waves and turned the same way up.

    P waves make a band beside the R waves. The previous beats make a straight band if the rhythm
    is regular, and a ragged one in fibrillation.
    """

    kind: str = "beat-stack"
    channels = 1
    spans_segment = False

    before_ms: float = Field(900.0, ge=50, le=5000, description="Time shown before the R wave.")
    after_ms: float = Field(380.0, ge=50, le=5000, description="Time shown after the R wave.")

    def rows(self, segments: Segments) -> Images:
        rate_hz = segments.rate_hz
        images = np.full((len(segments), self.height, self.width, 1), 128, np.uint8)
        offsets_ms = np.linspace(-self.before_ms, self.after_ms, self.width, endpoint=False)
        whole, part = np.divmod(offsets_ms * rate_hz / 1000, 1)
        for group, leads, beats in by_beat_count(segments, fewest=1):
            # If there are more beats than rows, the middle ones are shown.
            shown = beats[:, max(beats.shape[1] - self.height, 0) // 2 :][:, : self.height]
            places = shown[..., None] + whole.astype(int)
            waves = at(leads, places) * (1 - part) + at(leads, places + 1) * part
            waves -= np.median(around(leads, shown, _BASELINE_S, rate_hz), axis=2, keepdims=True)
            waves[(places < 0) | (places >= leads.shape[1])] = 0
            levels = np.clip(np.arcsinh(waves / _KNEE) / np.arcsinh(_LIMIT / _KNEE), -1, 1)
            repeats = np.arange(self.height) * shown.shape[1] // self.height
            images[group, ..., 0] = np.rint(128 + 127 * levels)[:, repeats]
        return images


def by_beat_count(segments: Segments, fewest: int) -> Iterator[tuple[Indices, Floats, Indices]]:
    """Group segments that have equally many beats, so that NumPy can treat them at once.

    For each group with at least `fewest` beats, yield the segments' positions in the batch, their
    signals, and their R waves `(n, beats)`. The signals are scaled so that the usual QRS complex
    points up and has height 1.
    """
    signals, found, rate_hz = segments.signals, segments.beats, segments.rate_hz
    counts = np.array([len(beats) for beats in found])
    for count in np.unique(counts[counts >= fewest]):
        group = np.flatnonzero(counts == count)
        leads = signals[group].astype(np.float64)
        beats = np.array([found[k] for k in group.tolist()])
        complexes = around(leads, beats, _QRS_S, rate_hz)
        span = np.maximum(np.median(np.ptp(complexes, axis=2), axis=1), 1e-9)
        upward = np.median(at(leads, beats) - complexes.mean(axis=2), axis=1) >= 0
        yield group, leads / np.where(upward, span, -span)[:, None], beats


def around(leads: Floats, beats: Indices, span_s: tuple[float, float], rate_hz: float) -> Floats:
    """Return the signal from `span_s[0]` to `span_s[1]` after each beat, `(n, beats, samples)`."""
    first, last = (round(s * rate_hz) for s in span_s)
    return at(leads, beats[..., None] + np.arange(first, last + 1))


def at(leads: Floats, places: Indices) -> Floats:
    """Return each lead's samples at its own `places` `(n, ...)`, clipped to the lead's ends."""
    rows = np.arange(len(leads)).reshape(-1, *[1] * (places.ndim - 1))
    return leads[rows, np.clip(places, 0, leads.shape[1] - 1)]
