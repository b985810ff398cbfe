"""Fit fusion, head and calibration, and score them on validation data."""

from ecgfuse.pipeline import fingerprint, train
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("train", HOME) as study:
        train.run(study)
        fingerprint.note_training(study)
