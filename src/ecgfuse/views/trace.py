"""The plotted signal, and the plotted median beat."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ecgfuse.arrays import Floats, Images, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.beats import median_beat
from ecgfuse.views.view import LARGEST_SAMPLE, ImageView, Leads

_KNEE = 1 / 40
"""The share of a heat map's range above which its gray levels turn logarithmic."""


class Trace(ImageView):
    """The signal as a white line on black."""

    kind: str = "trace"
    channels = 1
    range_mv: tuple[float, float] | None = Field(
        None,
        description="The values `[bottom, top]` at the image's edges, measured from the signal's "
        "median. One number `r` means `[-r, r]`. With null, each image has its own scale.",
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

        bottom, top = self._span(signal, float(np.median(signal)) if self.range_mv else 0)
        return draw_line(signal, bottom, top, self.height, self.width)[..., None]

    def _span(self, values: Floats, median: float) -> tuple[float, float]:
        if self.range_mv:
            return self.range_mv[0] + median, self.range_mv[1] + median
        low, high = float(values.min()), float(values.max())
        margin = 0.05 * (high - low)
        return low - margin, high + margin


class MedianBeat(Trace):
    """The median of a segment's beats as a white line on black, which shows P and flutter waves."""

    kind: str = "median-beat"
    spans_segment = False
    before_ms: float = Field(400, ge=20, le=2000, description="Time shown before the R wave.")
    after_ms: float = Field(500, ge=20, le=2000, description="Time shown after the R wave.")
    leads: Leads = "one"
    layout: Literal["tiles", "heat-map"] = Field(
        "tiles",
        description="With all leads: a plot of each in `tiles`, or a `heat-map` with a band of "
        "gray levels for each.",
    )

    @property
    def all_leads(self) -> bool:
        return self.leads == "all"

    def row_shape(self, samples: int, rate_hz: float, leads: tuple[str, ...]) -> Shape:
        return self._shape_for((len(leads), samples), rate_hz)

    def _shape_for(self, segment: Shape, rate_hz: float) -> Shape:
        if self.all_leads:
            rows, columns = _grid(segment[0]) if self.layout == "tiles" else (segment[0], 1)
            if self.height < rows or self.width < columns:
                raise EcgfuseError(
                    f"a {self.kind} view of {self.height} × {self.width} pixels has no room for "
                    f"{segment[0]} leads. Raise its size."
                )
        return self.shape(segment[-1], rate_hz)

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, sum(self._reach(rate_hz)), rate_hz)

    def rows(self, segments: Segments) -> Iterator[Images]:
        reach = self._reach(segments.rate_hz)
        draw = self._tiles if self.layout == "tiles" else self._heat_map
        for k, peaks in enumerate(segments.beats):
            if self.all_leads:
                yield draw(median_beat(segments[k], peaks, *reach))
            else:
                yield self.row(median_beat(segments[k], peaks, *reach), segments.rate_hz)

    def tiles_of(self, image: NDArray[Any], leads: int) -> list[NDArray[Any]]:
        """Return each lead's part of an image. Leads run down the columns, as on a printed ECG."""
        rows, columns = _grid(leads)
        height, width = self.height // rows, self.width // columns
        corners = ((k % rows * height, k // rows * width) for k in range(leads))
        return [image[y : y + height, x : x + width] for y, x in corners]

    def _tiles(self, beats: Floats) -> Images:
        from ecgfuse.views.line import draw_line

        bottom, top = self._span(beats, 0)
        image = np.zeros((self.height, self.width), np.uint8)
        for beat, tile in zip(beats, self.tiles_of(image, len(beats)), strict=True):
            tile[:] = draw_line(beat, bottom, top, *tile.shape)
        return image[..., None]

    def _heat_map(self, beats: Floats) -> Images:
        from ecgfuse.views.colours import to_levels
        from ecgfuse.views.resize import resize

        bottom, top = self.range_mv or np.array([-1, 1]) * float(np.abs(beats).max())
        # On a linear scale, P waves and ST shifts would get only a few of the 256 levels.
        knee = max((top - bottom) * _KNEE, 1e-30)
        levels = np.arcsinh(resize(beats, len(beats), self.width) / knee)
        bands = to_levels(levels, math.asinh(bottom / knee), math.asinh(top / knee))
        return bands[np.arange(self.height) * len(beats) // self.height, :, None]

    def _reach(self, rate_hz: float) -> tuple[int, int]:
        before, after = (round(ms * rate_hz / 1000) for ms in (self.before_ms, self.after_ms))
        return max(before, 1), max(after, 1)


def _grid(tiles: int) -> tuple[int, int]:
    """Return the numbers of rows and columns for some tiles, for example 3 and 4 for 12."""
    columns = math.ceil(math.sqrt(tiles))
    return math.ceil(tiles / columns), columns
