"""Measure RR statistics for the rhythm baseline."""

from ecgfuse.pipeline import rhythm
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("rhythm", HOME) as study:
        rhythm.run(study)
