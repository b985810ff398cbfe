"""Measure the 1 mm lines of a flat scan or a screenshot, in which they are straight and even.

Where the 5 mm lines are hardly heavier than the others, the network marks crossings a millimetre
to either side of them. The picture's spectrum does not need to tell the lines apart.
"""

import numpy as np
from PIL import Image
from scipy import fft

from ecgfuse.arrays import Floats
from ecgfuse.paper.lattice import Lattice

_MOST_PIXELS = 5e6
_PERIODS_PX = 3, 20
# Straight lines put nearly all the power near their frequency into one peak. Folds and
# perspective spread it.
_LEAST_SHARPNESS = 0.9
_LEAST_BINS = 100  # In a smaller part of the spectrum, any peak would look sharp.


def millimetre_steps(image: Image.Image) -> tuple[complex, complex] | None:
    """The steps across and down, in pixels as x + iy, between the strongest fine lines.

    Returns None unless those lines form squares, and are straight over the whole picture.
    """
    shrink = int(np.ceil(np.sqrt(image.width * image.height / _MOST_PIXELS)))
    shade = np.asarray(image.reduce(shrink), np.float32)
    shade = shade.mean(axis=2) if shade.ndim == 3 else shade
    height, width = shade.shape
    window = np.outer(np.hanning(height), np.hanning(width)).astype(np.float32)
    power = abs(fft.fftshift(fft.fft2((shade - shade.mean()) * window))) ** 2
    across, down = (fft.fftshift(fft.fftfreq(n)).astype(np.float32) for n in (width, height))
    waves = across + 1j * down[:, None]
    fine = (abs(waves) < 1 / _PERIODS_PX[0]) & (abs(waves) > 1 / _PERIODS_PX[1])
    strongest = waves.flat[(power * fine * (abs(waves.imag) <= waves.real)).argmax()]
    first, second = (_peak(power, waves, near) for near in (strongest, 1j * strongest))
    if first is None or second is None:
        return None
    steps = shrink * np.linalg.inv([[first.real, first.imag], [second.real, second.imag]])
    return complex(*steps[:, 0]), complex(*steps[:, 1])


def straightened(lattice: Lattice, across: complex, down: complex) -> Lattice | None:
    """A regular lattice over the same area, if `lattice` has squares of about five such steps."""
    if abs(lattice.square_px / abs(5 * across) - 1) > 0.06:
        return None
    seen = lattice.nodes[np.isfinite(lattice.nodes)]
    basis = 5 * np.array([[across.real, down.real], [across.imag, down.imag]])
    squares = np.linalg.solve(basis, np.stack([seen.real, seen.imag]))
    columns, rows = (np.arange(each.min(), each.max() + 1) for each in squares)
    return Lattice(5 * (columns * across + rows[:, None] * down), share=1.0)


def _peak(power: Floats, waves: np.ndarray, near: complex) -> complex | None:
    """The exact frequency of the peak within 4% of `near`, or None if it is not sharp."""
    rows, columns = np.nonzero(abs(waves - near) < 0.04 * abs(near))
    around = power[rows, columns]
    if len(around) < _LEAST_BINS or not around.any():
        return None
    top = around.argmax()
    core = (abs(rows - rows[top]) <= 2) & (abs(columns - columns[top]) <= 2)
    if around[core].sum() < _LEAST_SHARPNESS * around.sum():
        return None
    return complex(np.average(waves[rows[core], columns[core]], weights=around[core]))
