"""Draw seeded samples from the rows of `HeldOut.table`, to limit the analyses' time."""

import numpy as np
import pandas as pd


def draw_windows(tested: pd.DataFrame, most: int, seed: int) -> pd.DataFrame:
    """Draw at most `most` whole windows at random, and keep their order."""
    return _draw(tested, "window", most, seed)


def draw_recordings(tested: pd.DataFrame, most: int, seed: int) -> pd.DataFrame:
    """Draw recordings at random, and then an equal number of windows from each, `most` in all."""
    recordings = _draw(tested, "recording", most, seed).groupby("recording")
    each = most // recordings.ngroups
    drawn = [draw_windows(rows, each, seed + k) for k, (_, rows) in enumerate(recordings)]
    return pd.concat(drawn).sort_index()


def _draw(tested: pd.DataFrame, column: str, most: int, seed: int) -> pd.DataFrame:
    chosen = np.random.default_rng(seed).permutation(tested[column].unique())[:most]
    return tested[tested[column].isin(chosen)]
