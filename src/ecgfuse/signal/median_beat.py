"""The median of a lead's beats, sample by sample."""

import numpy as np

from ecgfuse.arrays import Floats, Indices


def median_beat(signal: Floats, peaks: Indices, before: int, after: int) -> Floats:
    """Return the median `(before + after,)` of the signal around `peaks`.

    It is zero at any offset for which no beat has a sample.
    """
    if not len(peaks):
        return np.zeros(before + after, np.float32)
    padded = np.pad(signal - np.nanmedian(signal), (before, after), constant_values=np.nan)
    windows = padded[peaks[:, None] + np.arange(before + after)]
    # Level each beat first. Baseline wander lifts each by a different amount, which would make the
    # median jump from one beat to another.
    windows -= np.nan_to_num(median_of_present(windows.T))[:, None]
    return np.nan_to_num(median_of_present(windows))


def median_of_present(values: Floats) -> Floats:
    """Return `np.nanmedian` along axis 0, but faster, and with no warning for an empty column."""
    ordered = np.sort(values, axis=0)
    present = np.count_nonzero(~np.isnan(values), axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(present - 1) // 2, columns] + ordered[present // 2, columns]) / 2
