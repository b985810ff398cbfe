"""A study's stored features, and what its saved model says of the test segments."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.classifier import classify
from ecgfuse.inference.leads import Features
from ecgfuse.inference.saved import read_model
from ecgfuse.store import open_array
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.tasks.calibration import Calibration

_READ_VALUES = 2**22


@dataclass(frozen=True)
class _StoredRows:
    """One fold of a store of features, which stays on disk."""

    array: Any
    fold: int

    def __getitem__(self, rows: Indices) -> Floats:
        fold = self.fold if self.array.shape[1] > 1 else 0
        # Zarr reads a slice far faster than a list of rows.
        step = self.array.shards[0] * max(_READ_VALUES // math.prod(self.array.shards), 1)
        result = np.empty((len(rows), *self.array.shape[2:]), np.float32)
        for block in np.unique(rows // step):
            inside = rows // step == block
            first, last = int(rows[inside].min()), int(rows[inside].max())
            result[inside] = self.array[first : last + 1, fold][rows[inside] - first]
        return result


def open_features(study: Study, index: SegmentIndex, fold: int) -> Features:
    """The features that this fold's encoders give every segment."""
    views = study.params.views
    stored = {name: _StoredRows(open_array(study.features(name), "values"), fold) for name in views}
    all_leads = [name for name, view in views.items() if view.all_leads]
    return Features(stored, index.groups(study.params.fusion.leads), all_leads)


def held_out(study: Study) -> Iterator[tuple[int, Indices, Floats, Calibration]]:
    """For each fold: its test rows, their uncalibrated probabilities, and its calibration."""
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    for fold, model in enumerate(read_model(study.model)[1]):
        rows = split.rows(fold, "test")
        features = open_features(study, index, fold)
        yield fold, rows, classify(model.classifiers, features, rows), model.calibration
