"""What is measured on the signal itself: waves, intervals, beats and events."""

from ecgfuse.measurement.results import QUANTITIES, Measurements, MedianBeat, Wave

__all__ = ["QUANTITIES", "Measurements", "MedianBeat", "Wave"]
