"""What is measured on the signal itself: waves, intervals, beats and events."""

from ecgfuse.measurement.results import QUANTITIES, Measurements, MedianBeat, Wave
from ecgfuse.measurement.whole import measure, measure_source

__all__ = ["QUANTITIES", "Measurements", "MedianBeat", "Wave", "measure", "measure_source"]
