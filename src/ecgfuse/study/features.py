"""A study's stored features, and what its saved model says of the test segments."""

from collections.abc import Iterator

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.classifier import classify
from ecgfuse.inference.leads import Features
from ecgfuse.inference.saved import read_model
from ecgfuse.store import open_array, shards_of
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.tasks.calibration import Calibration


def read_features(study: Study, index: SegmentIndex, fold: int) -> Features:
    """The features that this fold's encoders give every segment."""
    views, features = study.params.views, {}
    for view in views:
        array = open_array(study.features(view), "values")
        at = fold if array.shape[1] > 1 else 0
        features[view] = np.concatenate([array[rows, at] for rows in shards_of(array)])
    all_leads = [name for name, view in views.items() if view.all_leads]
    return Features(features, index.groups(study.params.fusion.leads), all_leads)


def held_out(study: Study) -> Iterator[tuple[int, Indices, Floats, Calibration]]:
    """For each fold: its test rows, their uncalibrated probabilities, and its calibration."""
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    for fold, model in enumerate(read_model(study.model)[1]):
        rows = split.rows(fold, "test")
        features = read_features(study, index, fold)[rows]
        yield fold, rows, classify(model.classifiers, features), model.calibration
