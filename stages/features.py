"""Encode one view of every segment."""

import sys

from ecgfuse.pipeline import features
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    view = sys.argv[1]
    with stage(f"features@{view}", HOME) as study:
        features.run(study, view)
