"""Resample and filter every lead."""

from ecgfuse.pipeline import denoise
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("denoise", HOME) as study:
        denoise.run(study)
