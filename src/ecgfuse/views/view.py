"""What every view can do."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ecgfuse.arrays import Floats, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import Options

Pixels = Annotated[int, Field(ge=8, le=4096)]

# Above any converter's raw counts, and low enough that no power overflows a float32.
LARGEST_SAMPLE = 1e12


class View(Options):
    """One representation of a segment."""

    kind: str
    output: ClassVar[Literal["image", "signal", "table"]]

    @property
    def all_leads(self) -> bool:
        """Whether a row is made from all leads of a window, `(leads, samples)`, or from one."""
        return False

    def shape(self, samples: int, rate_hz: float) -> Shape:
        """The shape of one row. Raises `EcgfuseError` if such segments cannot have this view."""
        raise NotImplementedError

    def row(self, signal: Floats, rate_hz: float) -> NDArray[Any]:
        """The view of one finite float32 segment (samples,) that `shape` accepts."""
        raise NotImplementedError

    @property
    def dtype(self) -> type[np.generic]:
        return np.uint8 if self.output == "image" else np.float32

    def render(self, signals: Floats, rate_hz: float) -> NDArray[Any]:
        """Segments (n, samples) to rows (n, *shape)."""
        rows = np.empty((len(signals), *self.shape(signals.shape[1], rate_hz)), self.dtype)
        # One segment at a time: its work stays in the processor's cache, memory does not grow
        # with n, and no rounding can depend on the rest of the batch.
        for index, signal in enumerate(signals):
            # NaN fails both comparisons.
            if not (float(signal.min()) > -LARGEST_SAMPLE and float(signal.max()) < LARGEST_SAMPLE):
                raise EcgfuseError(
                    f"signal {index} has samples that are NaN, infinite or beyond "
                    f"{LARGEST_SAMPLE:g}, so it has no {self.kind} view. Fill or cut them."
                )
            rows[index] = self.row(np.array(signal, np.float32), rate_hz)
        return rows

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

    def row_hz(self, samples: int, rate_hz: float) -> Floats | None:
        """The frequency of each pixel row from the top (height,), if the rows are frequencies."""
        return None

    def _per_pixel_row(self, values: Floats) -> Floats:
        """Spread a value for each row of a transform over the image's rows."""
        centres = (np.arange(self.height) + 0.5) * len(values) / self.height - 0.5
        return np.interp(centres, np.arange(len(values)), values)
