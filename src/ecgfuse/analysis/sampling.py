"""Seeded samples of the test segments, which keep the analyses' time in bounds.

`tested` is the segment table's test rows, with four more columns: the `segment`'s row, the `fold`
that tests it, its lead's `position` among the model's leads, and a `window` number that the leads
of one time share.
"""

import numpy as np
import pandas as pd


def draw_windows(tested: pd.DataFrame, most: int, seed: int) -> pd.DataFrame:
    """Whole windows, each as likely as any other, in their order."""
    return _draw(tested, "window", most, seed)


def draw_recordings(tested: pd.DataFrame, most: int, seed: int) -> pd.DataFrame:
    """Recordings, each as likely as any other, which share `most` windows evenly."""
    recordings = _draw(tested, "recording", most, seed).groupby("recording")
    each = most // recordings.ngroups
    drawn = [draw_windows(rows, each, seed + k) for k, (_, rows) in enumerate(recordings)]
    return pd.concat(drawn).sort_index()


def _draw(tested: pd.DataFrame, column: str, most: int, seed: int) -> pd.DataFrame:
    chosen = np.random.default_rng(seed).permutation(tested[column].unique())[:most]
    return tested[tested[column].isin(chosen)]
