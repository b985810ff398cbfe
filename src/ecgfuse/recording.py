"""One ECG as read from a file."""

from dataclasses import dataclass

from ecgfuse.arrays import Floats

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

FROM_I_AND_II = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}
"""Einthoven's and Goldberger's equations, as weights of leads I and II."""

MIN_RATE_HZ = 90.0
"""Slower recordings cannot hold the 45 Hz that a QRS complex needs, and are refused."""


@dataclass(frozen=True, eq=False)
class Recording:
    """One ECG in memory.

    Parameters
    ----------
    signals : array (leads, samples)
        Millivolts, with NaN where samples are missing.
    rate_hz : float
        The sampling rate.
    leads : tuple of str
        A name for each row of `signals`, such as `("I", "II")`.
    name : str, optional
        What messages call the recording. `read` gives its path, and never a name from its header.
    warnings : tuple of str, optional
        What the reader had to assume.

    Examples
    --------
    >>> import numpy as np, ecgfuse
    >>> ecgfuse.Recording(np.zeros((1, 5000)), rate_hz=500, leads=("II",)).leads
    ('II',)
    """

    signals: Floats
    rate_hz: float
    leads: tuple[str, ...]
    name: str = "the recording"
    warnings: tuple[str, ...] = ()
