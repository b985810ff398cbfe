"""Fit the simple models that a study must beat. `evaluate` scores them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.heads.trees import Forest
from ecgfuse.inference.leads import Features
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_store, read_array, write_array
from ecgfuse.study.features import read_features
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.folds import Fold
from ecgfuse.training.fusion_options import FusionOptions


def run(study: Study) -> None:
    """Write `p<k>` `(segments, classes)` for the k-th of `names`, filled on the test rows."""
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    found: dict[str, Floats] = {}
    folds = range(len(split.roles))
    for rows, by_name in map_shards(partial(_fit_fold, study), folds, "baselines"):
        for name, probabilities in by_name.items():
            empty = np.zeros(index.targets.shape)
            found.setdefault(name, empty)[rows] = probabilities
    with create_store(study.baselines, names=list(found)) as draft:
        for k, probabilities in enumerate(found.values()):
            write_array(draft, f"p{k}", probabilities)
    say(f"baselines: {', '.join(found)}")


def _fit_fold(study: Study, number: int) -> tuple[Indices, dict[str, Floats]]:
    params, index, split = study.params, SegmentIndex.read(study.segments), read_split(study.split)
    rows = split.rows(number, "test")
    known = index.targets[split.rows(number, "train", "validation")]
    shares = np.nanmean(known, axis=0, dtype=np.float64)
    found: dict[str, Floats] = {"majority": np.tile(shares, (len(rows), 1))}

    def alone(features: Features, head: Head) -> Floats:
        fold = Fold(number, index, split, features, FusionOptions(), params.seed)
        classifiers = fold.fit(fold.choose(head), "train", "validation")
        return fold.probabilities(classifiers, "test")[1]

    rhythm = read_array(study.rhythm, "values")
    trees = 300 if len(rhythm) < 20_000 else 50
    forest = Forest(trees=trees, balanced=params.head.balanced or params.training.class_weights)
    found["rhythm"] = alone(Features({"rhythm": rhythm}, index.groups("shared")), forest)
    if params.frozen and len(params.views) > 1:
        features = read_features(study, index, number)
        for view, values in features.views.items():
            head = params.fusion.heads.get(view, params.head)
            found[f"view:{view}"] = alone(replace(features, views={view: values}), head)
    return rows, found
