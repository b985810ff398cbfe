"""Times in the headings of excerpts."""

from ecgfuse.report.answer.times import moment as clock

__all__ = ["clock"]
