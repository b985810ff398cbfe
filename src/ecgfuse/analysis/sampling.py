"""Seeded samples of the test segments, which limit the analyses' time. See `HeldOut.table`."""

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
