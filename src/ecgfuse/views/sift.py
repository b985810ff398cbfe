"""SIFT keypoints of a Morlet scalogram, alone or beside two wavelet transforms."""

from typing import Literal

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.views.view import ImageView, Pixels
from ecgfuse.views.wavelets import frequencies_hz

_GRID_ROWS, _GRID_COLUMNS = 5, 128
# The detector needs about 200 bytes for each coefficient. Shrinking the transform first would
# average the waves away, so a larger one is refused.
_MOST_COEFFICIENTS = 2**20


class Sift(ImageView):
    """A map of where the SIFT keypoints of the Morlet transform lie."""

    kind: str = "sift"
    channels = 1
    size: Pixels | tuple[Pixels, Pixels] = Field(
        128, description="The image's side in pixels, or `[height, width]`."
    )
    scales: int = Field(64, ge=16, le=1024, description="Use the scales from 1 to this.")
    square: bool = Field(False, description="Use the squared coefficients, not the signed ones.")
    keypoints: Literal["grid", "circles"] = Field(
        "grid",
        description="Count keypoints on a 5 × 128 `grid`, or draw filled `circles` of their size.",
    )

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, 16, rate_hz)
        if samples * self.scales > _MOST_COEFFICIENTS:
            raise EcgfuseError(
                f"this {self.kind} view takes at most {_MOST_COEFFICIENTS // self.scales} samples "
                f"at {self.scales} scales, and these segments have {samples}. "
                "Use beats, shorter windows or fewer scales."
            )

    def row_hz(self, samples: int, rate_hz: float) -> Floats | None:
        scales = self._per_pixel_row(np.arange(1.0, self.scales + 1))
        return frequencies_hz("morlet", scales, rate_hz)

    def row(self, signal: Floats, rate_hz: float) -> Images:
        return self._keypoint_map(self._transform(signal, "morlet"))[..., None]

    def _transform(self, signal: Floats, wavelet: str) -> Floats:
        """Return the wavelet coefficients (scales, samples), squared if `square` is set."""
        from ecgfuse.views.cwt import coefficients

        values = coefficients(signal, wavelet, tuple(range(1, self.scales + 1)))
        return values**2 if self.square else values

    def _channel(self, values: Floats) -> Images:
        from ecgfuse.views.colours import stretch
        from ecgfuse.views.resize import resize

        return stretch(resize(values, self.height, self.width))

    def _keypoint_map(self, morlet: Floats) -> Images:
        from ecgfuse.views.colours import stretch
        from ecgfuse.views.keypoints import find_keypoints

        rows, columns = morlet.shape
        x, y, diameter = find_keypoints(stretch(morlet)).T
        if self.keypoints == "grid":
            canvas = np.zeros((_GRID_ROWS, _GRID_COLUMNS), np.float32)
            cells = y * _GRID_ROWS / rows, x * _GRID_COLUMNS / columns
            np.add.at(canvas, (cells[0].astype(int), cells[1].astype(int)), 1)
        else:
            canvas = np.zeros((rows, columns), np.float32)
            down, across = np.ogrid[:rows, :columns]
            for row, column, radius in zip(y, x, diameter / 2, strict=True):
                canvas[(down - row) ** 2 + (across - column) ** 2 <= radius**2] = 1
        return self._channel(_smooth(_smooth(canvas).T).T)


def _smooth(values: Floats) -> Floats:
    """A three-point Gaussian blur down the rows, mirrored at the ends."""
    mirrored = np.concatenate([values[1:2], values, values[-2:-1]])
    return (mirrored[:-2] + 2 * values + mirrored[2:]) / 4


class CwtSift(Sift):
    """Three channels: the Mexican-hat transform, the Morlet transform and its SIFT keypoints."""

    kind: str = "cwt-sift"
    channels = 3
    only: Literal["mexican-hat", "morlet", "sift"] | None = Field(
        None, description="Put one of the three in every channel, to see how well it does alone."
    )

    def row_hz(self, samples: int, rate_hz: float) -> None:
        """Return None, because a row's scale is a different frequency in each channel."""

    def row(self, signal: Floats, rate_hz: float) -> Images:
        hat, morlet = self._transform(signal, "mexican-hat"), self._transform(signal, "morlet")
        planes = {
            "mexican-hat": self._channel(hat),
            "morlet": self._channel(morlet),
            "sift": self._keypoint_map(morlet),
        }
        return np.stack([planes[self.only or name] for name in planes], axis=-1)
