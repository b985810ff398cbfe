"""Wavelet shrinkage with the universal threshold (Donoho and Johnstone 1994)."""

import numpy as np
import pywt

from ecgfuse.arrays import Floats

_MEDIAN_OF_HALF_NORMAL = 0.6745


def shrink(lead: Floats, wavelet: str, levels: int) -> Floats:
    """Soft-threshold the detail bands of `(samples,)`. A short lead gets fewer than `levels`."""
    levels = min(levels, pywt.dwt_max_level(len(lead), wavelet))
    if levels == 0:
        return lead
    approximation, *details = pywt.wavedec(np.array(lead), wavelet, "symmetric", levels)
    sigma = np.median(np.abs(details[-1])) / _MEDIAN_OF_HALF_NORMAL
    threshold = sigma * np.sqrt(2 * np.log(len(lead)))
    # `pywt.threshold` gives NaN where a coefficient and the threshold are both zero.
    details = [band - np.clip(band, -threshold, threshold) for band in details]
    # An odd length comes back one sample longer.
    return pywt.waverec([approximation, *details], wavelet, "symmetric")[: len(lead)]
