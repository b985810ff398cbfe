"""What a user says about a file that the file does not say, or does not show clearly."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Overrides:
    """Each field is None unless the user set it.

    `lead_names` names the file's channels in their order, as a list or as one string with commas.
    The others describe a printed ECG, and other formats ignore them: `layout` is such as `3x4`,
    `speed` is in mm/s and `gain` is in mm/mV.
    """

    lead_names: str | Sequence[str] | None = None
    layout: str | None = None
    speed: float | None = None
    gain: float | None = None
