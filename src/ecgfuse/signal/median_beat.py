"""The median of a lead's beats, sample by sample."""

import numpy as np

from ecgfuse.arrays import Floats, Indices


def median_beat(signal: Floats, peaks: Indices, before: int, after: int) -> Floats:
    """Return the median of the windows around `peaks`, which is zero where none of them reaches.

    `signal` is `(..., samples)`, and the result is `(..., before + after)`.
    """
    if not len(peaks):
        return np.zeros((*signal.shape[:-1], before + after), np.float32)
    by_sample = np.moveaxis(signal, -1, 0)
    padded = np.full((before + len(by_sample) + after, *signal.shape[:-1]), np.nan, signal.dtype)
    padded[before : before + len(by_sample)] = by_sample - median_of_present(by_sample)
    windows = padded[np.arange(before + after)[:, None] + peaks]
    # Baseline wander lifts each beat differently, which would make the median hop between beats.
    windows -= np.nan_to_num(median_of_present(windows))
    return np.moveaxis(np.nan_to_num(median_of_present(windows.swapaxes(0, 1))), 0, -1)


def median_of_present(values: Floats) -> Floats:
    """Return `np.nanmedian` along axis 0, but faster, and with no warning for an empty column."""
    ordered = np.sort(values, axis=0)
    present = np.count_nonzero(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((present - 1) // 2, present // 2))
    return np.asarray((low + high) / 2)
