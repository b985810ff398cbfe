"""Render one view of every segment."""

import sys

from ecgfuse.pipeline import render
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    view = sys.argv[1]
    with stage(f"render@{view}", HOME) as study:
        render.run(study, view)
