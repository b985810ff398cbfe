"""Which way up a pictured page is, and how it leans. No text is read, so the traces must tell."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from ecgfuse.paper.layout import limb_error
from ecgfuse.paper.rows import Named, Row
from ecgfuse.paper.tracing import Tracing

_STEP_S = 0.01
_MIN_SKEW_MM = 0.6


def uprightness(tracing: Tracing, speed: float = 25.0) -> float:
    """Positive if the page is the right way up. Each sign of that counts from about 1 to 3.

    Calibration pulses rise from the baseline, and a T wave follows its QRS complex.
    """
    pulses = sum(np.sign(pulse.height) * (1 if pulse.width else 0.5) for pulse in tracing.pulses)
    return float(np.clip(1.5 * pulses, -3, 3) + np.clip(2 * _lateness(tracing.rows, speed), -2, 2))


def skew(rows: list[Row]) -> float:
    """How far each row lies to the right for each millimetre that it lies higher.

    A cart prints on ruled paper, and often a little askew. Then the QRS complexes of leads that
    were recorded together are not above one another on the grid.
    """
    x = np.arange(max(row.left for row in rows) + 3, min(row.right for row in rows) - 3, 0.1)
    if len(rows) < 3 or len(x) < 300:
        return 0.0
    steepness = [gaussian_filter1d(np.gradient(row.heights(x)) ** 2, 3) ** 0.5 for row in rows]
    heights = np.array([row.level for row in rows])
    heights -= heights.mean()

    def alignment(slant: float) -> float:
        moved = [
            np.interp(x + slant * y, x, one) for y, one in zip(heights, steepness, strict=True)
        ]
        return float(np.corrcoef(moved).mean())

    slant = float(max(np.arange(-0.04, 0.04, 0.0005), key=alignment))
    # The leads' complexes differ in shape, which alone can look like a slight skew.
    return slant if abs(slant) * np.ptp(heights) > _MIN_SKEW_MM and alignment(slant) > 0.55 else 0.0


def slight_skew(named: Named) -> float:
    """The skew that makes the limb leads add up best."""

    def error(slant: float) -> float:
        moved = [(n, Row([p - slant * row.level for p in row.pieces])) for n, row in named]
        return limb_error(moved) or 0

    slant = float(min(np.arange(-0.01, 0.0101, 0.001), key=error))
    return slant if error(slant) < 0.8 * error(0) else 0.0


def _lateness(rows: list[Row], speed: float) -> float:
    """The log of the size of the slow waves after the QRS complexes, over that before them."""
    sizes = []
    for row in rows:
        heights = row.heights(np.arange(row.left, row.right, _STEP_S * speed))
        steepness = gaussian_filter1d(abs(np.gradient(heights)), 3)
        beats = find_peaks(steepness, 0.4 * np.quantile(steepness, 0.99), distance=28)[0]
        waves = gaussian_filter1d(heights, 2) - median_filter(heights, 101)
        sizes += [
            (abs(waves[beat + 14 : beat + 34]).mean(), abs(waves[beat - 34 : beat - 14]).mean())
            for beat in beats[(beats > 34) & (beats < len(heights) - 34)]
        ]
    after, before = np.sum([(0.5, 0.5), *sizes], axis=0)
    return float(np.log(after / before))
