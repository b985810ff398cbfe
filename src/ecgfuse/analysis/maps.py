"""The maps that explain one segment in one image view, and their projection onto the trace."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Images
from ecgfuse.signal.segment_batch import r_waves
from ecgfuse.views.trace import MedianBeat
from ecgfuse.views.view import ImageView


@dataclass(frozen=True, eq=False)
class Maps:
    """An image `(height, width, channels)` with its maps, which are `(height, width)`.

    `evidence` is each pixel's contribution to the class's log odds, and is negative where the pixel
    speaks against the class. `in_time` `(samples,)` is that evidence along the segment, if the view
    has a time axis. `activation` is the mean over the channels of the feature maps.
    """

    image: Images
    evidence: Floats
    activation: Floats
    in_time: Floats | None = None
    attention: Floats | None = None


def along_segment(
    view: ImageView, evidence: Floats, signal: Floats, rate_hz: float
) -> Floats | None:
    """Project an image's `evidence` onto the samples of `signal`, or return None if it cannot be.

    `signal` is what the view was made from, `(samples,)` or `(leads, samples)`.
    """
    if isinstance(view, MedianBeat) and view.all_leads and view.layout == "tiles":
        evidence = np.sum(view.tiles_of(evidence, len(signal)), axis=0)
    columns = evidence.sum(axis=0)
    centres = (np.arange(len(columns)) + 0.5) / len(columns)
    samples = np.arange(signal.shape[-1])
    if view.spans_segment:
        return np.interp((samples + 0.5) / len(samples), centres, columns).astype(np.float32)
    if not isinstance(view, MedianBeat):
        return None
    # Every beat contributes to the median beat, so the evidence is repeated at each.
    offsets = (centres * (view.before_ms + view.after_ms) - view.before_ms) * rate_hz / 1000
    total = np.zeros(len(samples), np.float32)
    for peak in r_waves(signal, rate_hz):
        total += np.interp(samples, peak + offsets, columns, left=0, right=0)
    return total


def likeness(first: Floats, second: Floats) -> float:
    """Return the correlation of two maps, or 0 if either is constant."""
    a, b = (each.ravel().astype(np.float64) - each.mean() for each in (first, second))
    norms = float(np.linalg.norm(a) * np.linalg.norm(b))
    return float(a @ b) / norms if norms else 0.0


def strongest(leads: Sequence[Mapping[str, Maps]]) -> int:
    """Return the position of the lead whose views hold the most evidence."""
    return int(np.argmax([sum(maps.evidence.sum() for maps in lead.values()) for lead in leads]))
