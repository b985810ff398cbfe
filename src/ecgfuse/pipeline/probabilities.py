"""What the saved model says of the segments that it was not fitted on."""

from collections.abc import Iterator

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.calibration import Calibration
from ecgfuse.evaluation.splits import read_split
from ecgfuse.models.saved import read_model
from ecgfuse.pipeline.cohort import Cohort
from ecgfuse.pipeline.study import Study


def held_out(study: Study) -> Iterator[tuple[int, Indices, Floats, Calibration]]:
    """For each fold: its test rows, their uncalibrated probabilities, and its calibration."""
    card, models = read_model(study.model)
    cohort, split = Cohort.read(study.segments), read_split(study.split)
    for fold, model in enumerate(models):
        rows = split.rows(fold, "test")
        segments = cohort.with_features(study, fold)[rows]
        probabilities = model.probabilities(segments, card.lead_mode, len(card.leads))
        yield fold, rows, probabilities, model.calibration
