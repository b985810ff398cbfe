"""Fit the simple models that a study must beat. `evaluate` scores them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.heads.trees import Forest
from ecgfuse.inference.leads import Features
from ecgfuse.parallel import map_shards
from ecgfuse.store import create_store, read_array, read_attributes, write_array
from ecgfuse.study.features import open_features
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.folds import Fold, Tops, read_tops


def run(study: Study) -> None:
    """Write `p<k>` `(segments, classes)` for the k-th of `names`, filled on the test rows."""
    index, split = SegmentIndex.read(study.segments), read_split(study.split)
    found: dict[str, Floats] = {}
    folds = range(len(split.roles))
    for rows, by_name in map_shards(partial(_fit_fold, study), folds, "baselines"):
        for name, probabilities in by_name.items():
            found.setdefault(name, np.zeros(index.targets.shape))[rows] = probabilities
    with create_store(study.baselines, names=list(found)) as draft:
        for k, probabilities in enumerate(found.values()):
            write_array(draft, f"p{k}", probabilities)
    say(f"baselines: {', '.join(found)}")


def _fit_fold(study: Study, number: int) -> tuple[Indices, dict[str, Floats]]:
    params, index, split = study.params, SegmentIndex.read(study.segments), read_split(study.split)
    rows, both = split.rows(number, "test"), ("train", "validation")
    known = index.targets[split.rows(number, *both)]
    shares = np.nansum(known, axis=0, dtype=np.float64) / len(known)
    found: dict[str, Floats] = {"majority": np.tile(shares, (len(rows), 1))}

    def alone(features: Features, head: Head, tops: Tops, *roles: str) -> Floats:
        fold = Fold(number, index, split, features, tops, params.seed)
        settings = ClassifierSettings(
            fusion="concat", alpha=0.5, heads=(head,), pooling=params.training.top.pooling
        )
        return fold.probabilities(fold.fit(fold.choose(settings), *roles), "test")[1]

    if not read_attributes(study.segments).get("pictures"):
        rhythm = read_array(study.rhythm, "values")
        # Each finding has a forest of its own, so they share the trees.
        trees = (300 if len(rhythm) < 20_000 else 50) // len(index.task.problems)
        balanced = params.head.balanced or params.training.class_weights
        forest = Forest(trees=max(trees, 10), balanced=balanced)
        found["rhythm"] = alone(Features({"": rhythm}, index.groups("shared")), forest, {}, *both)
    # Networks that share one top were trained together, so none of them stands for a view alone.
    if len(params.views) > 1 and (params.frozen or params.fusion.head_per_view):
        features, tops = open_features(study, index, number), read_tops(study, index, number)
        for k, (view, values) in enumerate(features.views.items()):
            head = params.fusion.heads.get(view, params.head)
            own = {
                key: {"fusion": top["fusion"], "head0": top.get(f"head{k}", {})}
                for key, top in tops.items()
            }
            roles = both if params.frozen else ("train",)
            found[f"view:{view}"] = alone(
                replace(features, views={view: values}), head, own, *roles
            )
    return rows, found
