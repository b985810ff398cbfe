"""Fit the simple models that the study must beat."""

from ecgfuse.pipeline import baselines
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("baselines", HOME) as study:
        baselines.run(study)
