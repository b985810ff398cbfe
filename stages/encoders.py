"""Load the encoders, and train them unless they are frozen."""

from ecgfuse.pipeline import encoders
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("encoders", HOME) as study:
        encoders.run(study)
