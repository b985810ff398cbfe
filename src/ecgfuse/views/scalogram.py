"""The scalogram, and the gray and binary images made from it."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ecgfuse.arrays import Floats, Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.beats import SHORTEST_RHYTHM_S, without_beats
from ecgfuse.views.view import ImageView
from ecgfuse.views.wavelets import ANALYTIC, frequencies_hz


class Scalogram(ImageView):
    """The magnitude of a continuous wavelet transform in jet colours, high frequencies on top."""

    kind: str = "scalogram"
    channels = 3
    wavelet: Literal["morse", "amor", "morlet", "mexican-hat"] = Field(
        "morse",
        description="MATLAB's analytic `morse` or `amor`, or PyWavelets' real `morlet` or "
        "`mexican-hat`.",
    )
    voices: int = Field(10, ge=1, le=48, description="Scales per octave, for `morse` and `amor`.")
    scales: int = Field(
        64, ge=2, le=1024, description="`morlet` and `mexican-hat` use the scales from 1 to this."
    )
    style: Literal["default", "matlab"] = Field(
        "default",
        description="`matlab` reproduces the images of MathWorks' ECG example, in which the "
        "upper half of the range is one colour.",
    )
    low_hz: float | None = Field(None, gt=0, description="Drop the scales below this frequency.")
    high_hz: float | None = Field(None, gt=0, description="Drop the scales above this frequency.")
    subtract_beats: bool = Field(
        False,
        description="Subtract the median beat at each R wave first, which leaves fibrillation "
        "and flutter waves.",
    )
    max_mv: float | None = Field(
        None,
        gt=0,
        description="The magnitude at the top of the colour scale. With null, each image has "
        "its own scale.",
    )

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.low_hz and self.high_hz and self.low_hz >= self.high_hz:
            raise ValueError(f"low_hz {self.low_hz:g} should be under high_hz {self.high_hz:g}")
        return self

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, 16, rate_hz)
        if self.subtract_beats:
            self._require(samples, math.ceil(SHORTEST_RHYTHM_S * rate_hz), rate_hz)
        if len(_scales_in_band(self, samples, rate_hz)) < 2:
            hz = frequencies_hz(self.wavelet, self._all_scales(samples), rate_hz)
            raise EcgfuseError(
                f"this {self.kind} view has fewer than two scales: {samples} samples at "
                f"{rate_hz:g} Hz give {hz[-1]:.3g} to {hz[0]:.3g} Hz with the {self.wavelet} "
                "wavelet. Widen the band between low_hz and high_hz, or use more scales."
            )

    def row_hz(self, samples: int, rate_hz: float) -> Floats:
        scales = np.array(_scales_in_band(self, samples, rate_hz))
        return frequencies_hz(self.wavelet, self._per_pixel_row(scales), rate_hz)

    def rows(self, segments: Segments) -> Iterator[Images]:
        for k in range(len(segments)):
            signal = segments[k]
            if self.subtract_beats:
                signal = without_beats(signal, segments.beats[k], segments.rate_hz)
            yield self.row(signal, segments.rate_hz)

    def row(self, signal: Floats, rate_hz: float) -> Images:
        from ecgfuse.views.colours import JET, MATLAB_JET, paint

        levels = self._levels(signal, rate_hz)
        if self.style == "matlab":
            return next(self._resized([paint(levels, MATLAB_JET)]))
        return paint(levels, JET)

    def _levels(self, signal: Floats, rate_hz: float) -> Images:
        """Return the magnitude as levels from 0 to 255.

        The shape is (height, width), or (scales, samples) in MATLAB's style, which resizes later.
        """
        from ecgfuse.views import cwt
        from ecgfuse.views.colours import to_levels
        from ecgfuse.views.resize import resize

        scales = _scales_in_band(self, len(signal), rate_hz)
        if self.style == "matlab":
            values = cwt.magnitude(signal, self.wavelet, scales)
        else:
            values = cwt.column_magnitude(signal, self.wavelet, scales, self.width)
            values = resize(values, self.height, self.width)
        if self.max_mv:
            return to_levels(values, 0, self.max_mv)
        if self.subtract_beats:
            # An ectopic or missed beat survives the subtraction and dwarfs the atrial waves. It
            # is brief, so the scale ends at what four fifths of the columns stay under.
            return to_levels(values, 0, float(np.quantile(values.max(axis=0), 0.8)))
        return to_levels(values, float(values.min()), float(values.max()))

    def _all_scales(self, samples: int) -> Floats:
        if self.wavelet in ANALYTIC:
            return ANALYTIC[self.wavelet].scales(samples, self.voices)
        return np.arange(1.0, self.scales + 1)


@lru_cache(maxsize=32)
def _scales_in_band(view: Scalogram, samples: int, rate_hz: float) -> tuple[float, ...]:
    scales = view._all_scales(samples)
    hz = frequencies_hz(view.wavelet, scales, rate_hz)
    return tuple(scales[(hz >= (view.low_hz or 0)) & (hz <= (view.high_hz or math.inf))].tolist())


class Grayscale(Scalogram):
    """The scalogram, or a picture, in one channel."""

    kind: str = "grayscale"
    channels = 1
    source: Literal["luminance", "magnitude"] = Field(
        "luminance",
        description="The `luminance` of the jet colours, which is dark at both ends of the scale, "
        "or the `magnitude` itself.",
    )

    def row(self, signal: Floats, rate_hz: float) -> Images:
        from ecgfuse.views.colours import luminance

        if self.source == "luminance":
            return luminance(super().row(signal, rate_hz))[..., None]
        levels = self._levels(signal, rate_hz)
        return (next(self._resized([levels])) if self.style == "matlab" else levels)[..., None]

    def render_pictures(self, pictures: Iterable[Images]) -> Images:
        from ecgfuse.views.colours import luminance

        if self.source != "luminance":
            raise EcgfuseError(
                f"a picture has no wavelet magnitude to make a {self.kind} view from. "
                "Set its source to luminance."
            )
        return self._stacked(map(luminance, self._resized(pictures)))


class Binary(Grayscale):
    """The gray scalogram or picture, thresholded to black and white."""

    kind: str = "binary"
    threshold: Annotated[int, Field(ge=1, le=255)] | Literal["otsu"] = Field(
        128, description="The lowest gray level that turns white, or `otsu` to choose it per image."
    )

    @field_validator("threshold", mode="wrap")
    @classmethod
    def _level_or_otsu(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(f"{given!r} is not allowed. Allowed: 1 to 255, otsu") from None

    def row(self, signal: Floats, rate_hz: float) -> Images:
        return self._thresholded(super().row(signal, rate_hz))

    def render_pictures(self, pictures: Iterable[Images]) -> Images:
        return self._stacked(map(self._thresholded, super().render_pictures(pictures)))

    def _thresholded(self, gray: Images) -> Images:
        lowest = _otsu(gray) if self.threshold == "otsu" else self.threshold
        return (gray >= lowest) * np.uint8(255)


def _otsu(gray: Images) -> int:
    """Return Otsu's threshold, the lowest level that turns white. A uniform image stays black."""
    counts = np.bincount(gray.ravel(), minlength=256).astype(float)
    black, black_sum = np.cumsum(counts), np.cumsum(counts * np.arange(256))
    white = black[-1] - black
    # This is proportional to the variance between black and white pixels, and zero if either is
    # absent.
    between = (black_sum[-1] * black - black_sum * black[-1]) ** 2 / np.maximum(black * white, 1)
    return max(int(between.argmax()), int(gray.min())) + 1
