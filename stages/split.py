"""Deal the patients into training, validation and test."""

from ecgfuse.pipeline import split
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("split", HOME) as study:
        split.run(study)
