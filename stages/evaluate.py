"""Score the model and the baselines on test data."""

from ecgfuse.pipeline import evaluate
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("evaluate", HOME) as study:
        evaluate.run(study)
