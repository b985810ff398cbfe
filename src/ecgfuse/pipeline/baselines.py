"""Fit the simple models that a study must beat. `evaluate` scores them."""

from functools import partial

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.models.fusion import FusionOptions, LeadMode
from ecgfuse.models.heads.head import Head
from ecgfuse.models.heads.trees import Forest
from ecgfuse.models.leads import Segments
from ecgfuse.parallel import map_shards
from ecgfuse.pipeline.cohort import Cohort
from ecgfuse.pipeline.folds import Fold
from ecgfuse.pipeline.study import Study
from ecgfuse.store import create_store, read_array, write_array


def run(study: Study) -> None:
    """Write `p<k>` `(segments, classes)` for the k-th of `names`, filled on the test rows."""
    cohort, split = Cohort.read(study.segments), read_split(study.split)
    found: dict[str, Floats] = {}
    folds = range(len(split.roles))
    for rows, by_name in map_shards(partial(_fit_fold, study), folds, "baselines"):
        for name, probabilities in by_name.items():
            empty = np.zeros((len(cohort.table), len(cohort.classes)))
            found.setdefault(name, empty)[rows] = probabilities
    with create_store(study.baselines, names=list(found)) as draft:
        for k, probabilities in enumerate(found.values()):
            write_array(draft, f"p{k}", probabilities)
    say(f"baselines: {', '.join(found)}")


def _fit_fold(study: Study, number: int) -> tuple[Indices, dict[str, Floats]]:
    params, cohort, split = study.params, Cohort.read(study.segments), read_split(study.split)
    rows = split.rows(number, "test")
    known = cohort.labels[split.rows(number, "train", "validation")]
    shares = np.bincount(known, minlength=len(cohort.classes)) / len(known)
    found: dict[str, Floats] = {"majority": np.tile(shares, (len(rows), 1))}

    def alone(features: Floats, head: Head, leads: LeadMode) -> Floats:
        segments = Segments({"only": features}, cohort.lead, cohort.window)
        fold = Fold(number, cohort, split, segments, FusionOptions(leads=leads), params.seed)
        classifiers = fold.fit(fold.choose(head), "train", "validation")
        return fold.probabilities(classifiers, "test")[1]

    rhythm = read_array(study.rhythm, "values")
    trees = 300 if len(rhythm) < 20_000 else 50
    forest = Forest(trees=trees, balanced=params.head.balanced or params.training.class_weights)
    found["rhythm"] = alone(rhythm, forest, "shared")
    if params.frozen and len(params.views) > 1:
        for view, features in cohort.with_features(study, number).features.items():
            head = params.fusion.heads.get(view, params.head)
            found[f"view:{view}"] = alone(features, head, params.fusion.leads)
    return rows, found
