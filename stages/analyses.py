"""Run the slow analyses that are switched on."""

from ecgfuse.pipeline import analyses
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("analyses", HOME) as study:
        analyses.run(study)
