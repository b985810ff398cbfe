"""What is measured on the signal itself: waves, intervals, beats and events.

The two functions load on first use, so that a command which only needs the types starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgfuse.measurement.results import QUANTITIES, Measurements, MedianBeat, Wave

if TYPE_CHECKING:
    from ecgfuse.measurement.whole import measure, measure_source

__all__ = ["QUANTITIES", "Measurements", "MedianBeat", "Wave", "measure", "measure_source"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.whole"), name)
