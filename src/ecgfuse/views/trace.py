"""The plotted signal, and the plotted median beat."""

from typing import Any

import numpy as np
from pydantic import Field, field_validator

from ecgfuse.arrays import Floats, Images
from ecgfuse.views.beats import median_beat, r_waves
from ecgfuse.views.view import LARGEST_SAMPLE, ImageView


class Trace(ImageView):
    """The signal as a white line on black."""

    kind: str = "trace"
    channels = 1
    range_mv: tuple[float, float] | None = Field(
        None,
        description="`[bottom, top]` of the image, measured from the signal's median; one number "
        "`r` means `[-r, r]`, and null fits each image.",
    )

    @field_validator("range_mv", mode="wrap")
    @classmethod
    def _bottom_and_top(cls, given: Any, validate: Any) -> Any:
        try:
            span = validate((-given, given) if isinstance(given, int | float) else given)
            if span is None or -LARGEST_SAMPLE < span[0] < span[1] - 1e-9 < LARGEST_SAMPLE:
                return span
        except ValueError:
            pass
        raise ValueError(
            f"{given!r} is not allowed. Give a positive number, a rising [bottom, top], or null"
        )

    def row(self, signal: Floats, rate_hz: float) -> Images:
        from ecgfuse.views.line import draw_line

        if self.range_mv:
            bottom, top = np.add(self.range_mv, float(np.median(signal)))
        else:
            low, high = float(signal.min()), float(signal.max())
            margin = 0.05 * (high - low)
            bottom, top = low - margin, high + margin
        return draw_line(signal, bottom, top, self.height, self.width)[..., None]


class MedianBeat(Trace):
    """The median of a segment's beats as a white line on black, which shows P and flutter waves."""

    kind: str = "median-beat"
    spans_segment = False
    before_ms: float = Field(400, ge=20, le=2000, description="Time shown before the R wave.")
    after_ms: float = Field(500, ge=20, le=2000, description="Time shown after the R wave.")

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, sum(self._reach(rate_hz)), rate_hz)

    def row(self, signal: Floats, rate_hz: float) -> Images:
        beat = median_beat(signal, r_waves(signal, rate_hz), *self._reach(rate_hz))
        return super().row(beat, rate_hz)

    def _reach(self, rate_hz: float) -> tuple[int, int]:
        before, after = (round(ms * rate_hz / 1000) for ms in (self.before_ms, self.after_ms))
        return max(before, 1), max(after, 1)
