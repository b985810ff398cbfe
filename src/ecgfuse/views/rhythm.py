"""Statistics of the intervals between beats."""

import math
from collections.abc import Sequence

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.beats import SHORTEST_RHYTHM_S
from ecgfuse.views.view import Shape, View


class Rhythm(View):
    """Sixteen statistics of the RR intervals: rate, spread and irregularity."""

    kind: str = "rhythm"
    output = "table"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        self._require(samples, math.ceil(SHORTEST_RHYTHM_S * rate_hz), rate_hz)
        return (16,)

    def rows(self, segments: Segments) -> Floats:
        return statistics_of(segments.beats, segments.rate_hz, segments.signals.shape[1])


def statistics_of(beats: Sequence[Indices], rate_hz: float, samples: int) -> Floats:
    """Return the view's row for each segment's R waves. Equal sets of them are computed once."""
    distinct = {each.tobytes(): each for each in beats}
    rows = {
        key: [*rr_statistics(each / rate_hz, samples / rate_hz).values()]
        for key, each in distinct.items()
    }
    return np.array([rows[each.tobytes()] for each in beats], np.float32)


def rr_statistics(beats_s: Floats, length_s: float) -> dict[str, float]:
    """Return the statistics of the intervals between beats, whose times must be in order.

    With fewer than two beats, the length of the segment counts as the only interval.
    """
    rr = np.diff(beats_s) if len(beats_s) > 1 else np.array([length_s])
    lower, median, upper = np.quantile(rr, [0.25, 0.5, 0.75])
    steps = _changes(rr, 1)
    # The three largest steps are dropped, because one premature beat and its pause make three large
    # steps, and one missed beat makes two.
    calm_steps = np.sort(steps)[: max(len(steps) - 3, 1)]
    deviations = np.abs(rr - median) / median
    return {
        "mean_rate_bpm": 60 / rr.mean(),
        "median_rate_bpm": 60 / median,
        "median_rr_s": median,
        "shortest_rr_s": rr.min(),
        "longest_rr_s": rr.max(),
        "sdnn_s": rr.std(),
        "iqr_s": upper - lower,
        "rmssd_s": _rms(steps),
        "median_step_s": np.median(steps),
        # Rounding keeps floating-point error from deciding about a step of exactly 50 ms.
        "pnn50": np.mean(steps.round(6) > 0.05),
        "relative_sdnn": rr.std() / rr.mean(),
        "relative_rmssd": _rms(steps) / rr.mean(),
        "relative_median_deviation": np.median(deviations),
        "relative_trimmed_rmssd": _rms(calm_steps) / median,
        # Bigeminy and trigeminy repeat after two or three beats. Fibrillation never does.
        "relative_pattern_step": min(
            np.median(_changes(rr, lag)) for lag in (1, 2, 3) if lag == 1 or len(rr) >= 2 * lag
        )
        / median,
        "regular_share": np.mean(deviations.round(6) <= 0.05),
    }


def _changes(rr: Floats, lag: int) -> Floats:
    return np.abs(rr[lag:] - rr[:-lag]) if len(rr) > lag else np.zeros(1)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
