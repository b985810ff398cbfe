"""What is known of one segment in one image view, and where that lies on the trace."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Images
from ecgfuse.signal.segment_batch import r_waves
from ecgfuse.views.trace import MedianBeat
from ecgfuse.views.view import ImageView


@dataclass(frozen=True, eq=False)
class Maps:
    """`image` is `(height, width, channels)`, and the maps are `(height, width)`.

    `evidence` is each pixel's part of the class's log odds, negative where it speaks against the
    class. `in_time` `(samples,)` is the same along the segment, if the view has a time axis.
    `activation` is the mean over the channels of the feature maps.
    """

    image: Images
    evidence: Floats
    activation: Floats
    in_time: Floats | None = None
    attention: Floats | None = None


def along_segment(
    view: ImageView, evidence: Floats, signal: Floats, rate_hz: float
) -> Floats | None:
    """Sum `evidence` over its rows, and lay the columns out on the samples of `signal`.

    `signal` is what the view reads: `(samples,)`, or `(leads, samples)`.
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
    # Every beat has a part in the median.
    offsets = (centres * (view.before_ms + view.after_ms) - view.before_ms) * rate_hz / 1000
    total = np.zeros(len(samples), np.float32)
    for peak in r_waves(signal, rate_hz):
        total += np.interp(samples, peak + offsets, columns, left=0, right=0)
    return total


def likeness(first: Floats, second: Floats) -> float:
    """The correlation of two maps, or 0 if either is even."""
    a, b = (each.ravel().astype(np.float64) - each.mean() for each in (first, second))
    norms = float(np.linalg.norm(a) * np.linalg.norm(b))
    return float(a @ b) / norms if norms else 0.0


def strongest(leads: Sequence[Mapping[str, Maps]]) -> int:
    """Which lead's views hold the most evidence."""
    return int(np.argmax([sum(maps.evidence.sum() for maps in lead.values()) for lead in leads]))
