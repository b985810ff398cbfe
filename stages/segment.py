"""Cut the leads into windows or beats."""

from ecgfuse.pipeline import segment
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("segment", HOME) as study:
        segment.run(study)
