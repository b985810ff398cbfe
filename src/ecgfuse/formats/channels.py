"""What a reader hands over: a file's channels under the file's own names and units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Fetch = Callable[[list[int], int, int], NDArray[Any]]
"""`fetch(rows, start, stop)` gives `(len(rows), stop - start)` values, NaN where missing."""


@dataclass(frozen=True)
class Channels:
    """An empty label, and None for a rate or a unit, mean that the file states none.

    `units_mv` is the size of each channel's unit in millivolts. `rate_slack` is the relative
    uncertainty of a rate that was measured from rounded time stamps. `calibrated` marks formats
    that must state their unit, whose amplitudes therefore need no check.
    """

    labels: Sequence[str]
    units_mv: Sequence[float | None]
    samples: int
    fetch: Fetch
    rate_hz: float | None
    rate_slack: float = 0.0
    calibrated: bool = False
    warnings: Sequence[str] = ()


def fetch_from(signals: NDArray[Any]) -> Fetch:
    """Serve an array `(leads, samples)` that is in memory or mapped."""
    return lambda rows, start, stop: signals[rows, start:stop]
