"""A view of your own. Copy this file to a study's `extensions/`, and use `kind: slope`."""

import numpy as np
from pydantic import Field

from ecgfuse.extend import ImageView


class Slope(ImageView):
    """The signal's slope as white bars on black."""

    kind: str = "slope"
    channels = 1
    steepest: float = Field(50.0, gt=0, description="The slope at the top, in units a second.")

    def row(self, signal: np.ndarray, rate_hz: float) -> np.ndarray:
        slope = np.abs(np.gradient(signal)) * rate_hz
        starts = np.arange(self.width) * len(slope) // self.width
        bars = np.maximum.reduceat(slope, starts)
        levels = np.linspace(self.steepest, 0, self.height, endpoint=False)
        return np.where(bars >= levels[:, None], 255, 0).astype(np.uint8)[..., None]
