"""Views that compare a beat with the beats around it."""

import numpy as np

from ecgfuse.arrays import Floats, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.context import BEATS_BEFORE, Context
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.view import View

_LARGEST_RATIO = 10


class ContextView(View):
    needs_context = True

    def _context(self, segments: Segments) -> Context:
        if segments.context is None:
            raise EcgfuseError(
                f"a {self.kind} view compares a beat with the rest of its recording, so it cannot "
                "be made from segments alone. Use it in a study, with segment.context_s."
            )
        return segments.context


class RrContext(ContextView):
    """Ten ratios of the RR intervals around a beat, which tell how early it came."""

    kind: str = "rr-context"
    output = "table"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        return (10,)

    def rows(self, segments: Segments) -> Floats:
        context = self._context(segments)
        logs, mean = np.log(context.rr_s), np.log(context.mean_rr_s)
        earlier, before, after, later = logs[:, BEATS_BEFORE - 2 : BEATS_BEFORE + 2].T
        local = np.median(logs, axis=1)
        return np.column_stack(
            [
                before - mean,
                after - mean,
                local - mean,
                before - local,
                after - local,
                later - local,
                before - after,
                before - earlier,
                # This is zero if the pause after an early beat makes up for its earliness, as it
                # does after a ventricular beat.
                np.logaddexp(before, after) - np.log(2) - local,
                # This measures irregularity. In fibrillation, an early beat need not be ectopic.
                np.median(np.abs(np.diff(logs)), axis=1),
            ]
        )


class BeatDifference(ContextView):
    """The beat minus the usual beat, on a scale where that is upright and has height 1."""

    kind: str = "beat-difference"
    output = "signal"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        return (samples,)

    def rows(self, segments: Segments) -> Floats:
        beats, usual = segments.signals, self._context(segments).usual
        beats, usual = (each - np.median(each, axis=1, keepdims=True) for each in (beats, usual))
        span = np.maximum(np.ptp(usual, axis=1), np.ptp(beats, axis=1) / _LARGEST_RATIO)
        upright = usual.max(axis=1) >= -usual.min(axis=1)
        difference = (beats - usual) / np.where(upright, span, -span)[:, None]
        return np.asarray(difference - np.median(difference, axis=1, keepdims=True))
