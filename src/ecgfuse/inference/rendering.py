"""All of a model's views of a batch of segments, with the beats found once."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.signal.segment import Segmenter, Window
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.view import View


def render_views(
    views: Mapping[str, View],
    segmenter: Segmenter,
    rate_hz: float,
    rows: Floats,
    groups: LeadGroups,
) -> dict[str, NDArray[Any]]:
    """`rows` are what `segmenter` cut. A view of all leads has a row per window."""
    windows = Segments(groups.by_window(rows), rate_hz)
    shared = isinstance(segmenter, Window) and segmenter.shared_beats
    beats = [windows.beats[k] for k in groups.window_row] if shared else None
    segments = Segments.of_rows(rows, segmenter.samples(rate_hz), rate_hz, beats)
    return {
        name: view.render_segments(windows if view.all_leads else segments)
        for name, view in views.items()
    }
