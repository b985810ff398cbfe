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
    """`signals` is float32 `(leads, samples)` in millivolts, with NaN where samples are missing.

    `name` is what messages call the recording: its path, never a name from its header.
    `warnings` holds what the reader had to assume.
    """

    signals: Floats
    rate_hz: float
    leads: tuple[str, ...]
    name: str = "the recording"
    warnings: tuple[str, ...] = ()
