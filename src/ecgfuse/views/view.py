"""The base classes of all views."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ecgfuse.arrays import Floats, Images, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import Options
from ecgfuse.signal.segment_batch import Segments

Leads = Annotated[
    Literal["one", "all"],
    Field(description="Whether a row holds `one` lead, or `all` the leads of a window."),
]
Pixels = Annotated[int, Field(ge=8, le=4096)]

# This is above the raw counts of any ADC, and low enough that its square fits in a float32.
LARGEST_SAMPLE = 1e12


class View(Options):
    """One way to show a segment to a model. The result for one segment is called a row."""

    kind: str
    output: ClassVar[Literal["image", "signal", "table"]]
    needs_millivolts: ClassVar[bool] = False
    """Whether the view is wrong on z-scored segments."""
    needs_context: ClassVar[bool] = False
    """Whether the view reads a beat's context, which `segment.context_s` provides."""
    reads_recording: ClassVar[bool] = True
    """Whether the view is made from the recording, and not from columns of the label table."""
    stored: ClassVar[bool] = True
    """Whether a study stores the view. One that costs nothing to make is made as it is read."""

    @property
    def all_leads(self) -> bool:
        """Whether a row is made from all leads of a window, `(leads, samples)`, not from one."""
        return False

    def shape(self, samples: int, rate_hz: float) -> Shape:
        """Return the shape of one lead's row. Raise `EcgfuseError` if the segments do not suit."""
        raise NotImplementedError

    def row_shape(self, samples: int, rate_hz: float, leads: tuple[str, ...]) -> Shape:
        """Return a row's shape in a study of `leads`. Raise `EcgfuseError` if they do not suit."""
        return self.shape(samples, rate_hz)

    def row(self, signal: Floats, rate_hz: float) -> NDArray[Any]:
        """Return the view of one finite float32 segment, whose length `shape` has accepted."""
        raise NotImplementedError

    def rows(self, segments: Segments) -> Iterable[NDArray[Any]]:
        """Yield each segment's row. A view that needs R waves overrides this instead of `row`."""
        # Working on one segment at a time keeps the data in the processor's cache and the memory
        # small. It also keeps a row's rounding from depending on the rest of the batch.
        return (self.row(segments[k], segments.rate_hz) for k in range(len(segments)))

    @property
    def dtype(self) -> type[np.generic]:
        return np.uint8 if self.output == "image" else np.float32

    def render(self, signals: Floats, rate_hz: float) -> NDArray[Any]:
        """Return the rows of signals `(n, samples)`, or `(n, leads, samples)` if `all_leads`."""
        return self.render_segments(Segments(signals, rate_hz))

    def render_segments(self, segments: Segments) -> NDArray[Any]:
        signals = segments.signals
        shape = self._shape_for(signals.shape[1:], segments.rate_hz)
        axes = tuple(range(1, signals.ndim))
        # NaN fails both comparisons.
        fine = signals.min(axes).astype(float) > -LARGEST_SAMPLE
        fine &= signals.max(axes).astype(float) < LARGEST_SAMPLE
        if not fine.all():
            raise EcgfuseError(
                f"signal {fine.argmin()} has samples that are NaN, infinite or beyond "
                f"{LARGEST_SAMPLE:g}, so it has no {self.kind} view. Fill or cut them."
            )
        rows = np.empty((len(signals), *shape), self.dtype)
        for index, row in enumerate(self.rows(segments)):
            rows[index] = row
        return rows

    def render_pictures(self, pictures: Iterable[Images]) -> Images:
        """Return the rows of pictures `(height, width, 3)`, which may differ in size."""
        raise EcgfuseError(
            f"a {self.kind} view is made from a signal, and the data are pictures. "
            "Use views of kind image, grayscale or binary."
        )

    @property
    def needed_columns(self) -> tuple[str, ...]:
        """The columns of the label table that the view is made from."""
        return ()

    def for_columns(self, table: Mapping[str, NDArray[Any]]) -> Self:
        """Return the view with whatever settings it takes from a study's `needed_columns`."""
        return self

    def render_columns(self, table: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        """Return the rows of a view that is made from the cells of its `needed_columns`."""
        raise NotImplementedError

    def _shape_for(self, segment: Shape, rate_hz: float) -> Shape:
        """Return the shape of the row that is made from a segment of shape `segment`."""
        return self.shape(segment[-1], rate_hz)

    def _require(self, samples: int, fewest: int, rate_hz: float) -> None:
        if samples < fewest:
            raise EcgfuseError(
                f"this {self.kind} view needs segments of at least {fewest} samples "
                f"({fewest / rate_hz:.3g} s at {rate_hz:g} Hz), and these have {samples}. "
                "Use longer segments or another view."
            )


class ImageView(View):
    """A view whose rows are uint8 (height, width, channels)."""

    output = "image"
    channels: ClassVar[int]
    spans_segment: ClassVar[bool] = True
    """Whether the columns run evenly over the segment's time."""

    size: Pixels | tuple[Pixels, Pixels] = Field(
        224, description="The image's side in pixels, or `[height, width]`."
    )

    @field_validator("size", mode="wrap")
    @classmethod
    def _plain_refusal(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(
                f"{given!r} is not allowed. Give 8 to 4096 pixels, as one number or [height, width]"
            ) from None

    @property
    def height(self) -> int:
        return self.size if isinstance(self.size, int) else self.size[0]

    @property
    def width(self) -> int:
        return self.size if isinstance(self.size, int) else self.size[1]

    def shape(self, samples: int, rate_hz: float) -> Shape:
        self._check(samples, rate_hz)
        return self.height, self.width, self.channels

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, 2, rate_hz)

    def _resized(self, pictures: Iterable[Images]) -> Iterator[Images]:
        from PIL import Image

        size = self.width, self.height
        for picture in pictures:
            yield np.array(Image.fromarray(picture).resize(size, Image.Resampling.BICUBIC))

    def _stacked(self, images: Iterable[Images]) -> Images:
        return np.array([*images], np.uint8).reshape(-1, self.height, self.width, self.channels)

    def row_hz(self, samples: int, rate_hz: float) -> Floats | None:
        """Return the frequency of each pixel row from the top, or None if they have none."""
        return None

    def _per_pixel_row(self, values: Floats) -> Floats:
        """Interpolate from a value for each row of a transform to one for each pixel row."""
        centres = (np.arange(self.height) + 0.5) * len(values) / self.height - 0.5
        return np.interp(centres, np.arange(len(values)), values)
