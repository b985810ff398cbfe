"""From numbers to pixel levels, and from levels to colours."""

import numpy as np

from ecgfuse.arrays import Floats, Images
from ecgfuse.kernels import kernel


def _jet(steps: int) -> Images:
    """Return MATLAB's jet colours `(steps, 3)`, which differ from Matplotlib's.

    Each channel is a trapezoid whose sides rise by 4 / steps at each step.
    """
    quarters = (np.arange(steps)[:, None] + 1) * 4 / steps
    ramps = 1.5 - np.abs(quarters - np.array([3, 2, 1]))
    return np.floor(np.clip(ramps, 0, 1) * 255 + 0.5).astype(np.uint8)


JET = _jet(256)
# MathWorks' ECG example looks 256 levels up in 128 colours, so the upper half is all dark red.
MATLAB_JET = _jet(128)[np.minimum(np.arange(256), 127)]


def to_levels(values: Floats, low: float, high: float) -> Images:
    """Map the values from `low` to `high` onto the levels 0 to 255, and clip the others.

    If `low` equals `high`, every level is 0.
    """
    gain = 255 / (high - low) if high - low > 1e-30 else 0
    return _quantise(np.ascontiguousarray(values, np.float32), np.float32(low), np.float32(gain))


def stretch(values: Floats) -> Images:
    """Map the smallest value to level 0 and the largest to 255."""
    return to_levels(values, float(values.min()), float(values.max()))


@kernel(nogil=True)
def _quantise(values: Floats, low: np.float32, gain: np.float32) -> Images:
    levels = np.empty(values.shape, np.uint8)
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            level = (values[y, x] - low) * gain + np.float32(0.5)
            levels[y, x] = np.int32(min(max(level, np.float32(0)), np.float32(255)))
    return levels


@kernel(nogil=True)
def paint(levels: Images, palette: Images) -> Images:
    """Look levels (rows, columns) up in a palette (256, 3)."""
    image = np.empty((levels.shape[0], levels.shape[1], 3), np.uint8)
    # With the channels packed into one integer, a pixel needs one look-up instead of three.
    packed = np.empty(256, np.uint32)
    for level in range(256):
        packed[level] = palette[level, 0] + 256 * palette[level, 1] + 65536 * palette[level, 2]
    source, target = levels.reshape(-1), image.reshape(-1)
    for pixel in range(len(source)):
        colour = packed[source[pixel]]
        target[3 * pixel] = colour & 255
        target[3 * pixel + 1] = (colour >> 8) & 255
        target[3 * pixel + 2] = colour >> 16
    return image


@kernel(nogil=True)
def luminance(image: Images) -> Images:
    """Return the brightness (rows, columns) of an RGB image, with the weights of ITU-R BT.601."""
    gray = np.empty(image.shape[:2], np.uint8)
    source, target = image.reshape(-1), gray.reshape(-1)
    for pixel in range(len(target)):
        red, green, blue = source[3 * pixel], source[3 * pixel + 1], source[3 * pixel + 2]
        target[pixel] = (19595 * red + 38470 * green + 7471 * blue + 32768) >> 16
    return gray
