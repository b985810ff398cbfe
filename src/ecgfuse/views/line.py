"""An anti-aliased line, one pixel wide, through a signal's samples."""

import numpy as np

from ecgfuse.arrays import Floats, Images
from ecgfuse.kernels import kernel

# A pixel column is drawn as this many strips. Within a strip, coverage is exact.
_STRIPS = 4


@kernel(nogil=True)
def draw_line(signal: Floats, bottom: float, top: float, height: int, width: int) -> Images:
    """Plot (samples,) across an image (height, width), with `bottom` and `top` at its edges.

    If those two are equal, the line runs through the middle. A signal is a function of time, so a
    square pen leaves one vertical run of ink in each thin strip. The run goes from the lowest to
    the highest value within half the pen's width.
    """
    lows, highs = _extremes(signal, width * _STRIPS)
    gain = height / (top - bottom) if top > bottom else 0.0
    middle = (top + bottom) / 2
    image = np.zeros((height, width), np.uint8)
    ink = np.zeros(height, np.float32)
    for x in range(width):
        first_row, last_row = height, 0
        for strip in range(x * _STRIPS, (x + 1) * _STRIPS):
            # The pen is centred on the strip, so it reaches half-way into two others.
            low, high = np.inf, -np.inf
            for half in range(2 * strip + 1 - _STRIPS, 2 * strip + 1 + _STRIPS):
                inside = min(max(half, 0), len(lows) - 1)
                low, high = min(low, lows[inside]), max(high, highs[inside])
            start = min(max(height / 2 - (high - middle) * gain - 0.5, 0.0), height)
            stop = min(max(height / 2 - (low - middle) * gain + 0.5, 0.0), height)
            rows = int(start), min(int(stop) + 1, height)
            for y in range(*rows):
                ink[y] += min(stop, y + 1) - max(start, y)
            first_row, last_row = min(first_row, rows[0]), max(last_row, rows[1])
        for y in range(first_row, last_row):
            image[y, x] = int(ink[y] * (255 / _STRIPS) + 0.5)
            ink[y] = 0
    return image


@kernel(nogil=True)
def _extremes(signal: Floats, strips: int) -> tuple[Floats, Floats]:
    """Return the lowest and highest value of the line through the samples, in each half strip."""
    lows, highs = np.empty(2 * strips), np.empty(2 * strips)
    step = (len(signal) - 1) / (2 * strips)
    sample, edge = 0, np.float64(signal[0])
    for half in range(2 * strips):
        low = high = edge
        end = (half + 1) * step
        while sample < min(int(end), len(signal) - 2):
            sample += 1
            low, high = min(low, signal[sample]), max(high, signal[sample])
        edge = signal[sample] + (end - sample) * (signal[sample + 1] - signal[sample])
        lows[half], highs[half] = min(low, edge), max(high, edge)
    return lows, highs
