"""Numbers as the pages write them."""

from ecgfuse.evaluation.wording import counted, decimal, gain, heading, listed, percent, score

__all__ = ["counted", "decimal", "gain", "heading", "listed", "percent", "score"]
