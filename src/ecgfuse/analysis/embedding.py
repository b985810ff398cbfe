"""t-SNE of fused features, and how tightly each class lies."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.manifold import TSNE

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.fusion import ALPHAS
from ecgfuse.inference.predictor import Predictor

_FEWEST_POINTS = 4
_BATCH_ROWS = 64


def embed_segments(
    predictor: Predictor, tested: pd.DataFrame, signals: Floats, seed: int
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The points (`alpha`, `segment`, `label`, `x`, `y`), and each map's sums of squares.

    `tested` is as in `sampling`, and one classifier scores all of it. A blend gets a map for each
    alpha that a search tries, and for its own.
    """
    card, fold = predictor.card, int(tested["fold"].iloc[0])
    tested = tested.assign(signal=np.arange(len(tested))).sort_values("window", kind="stable")
    signals = signals[tested["signal"]]
    groups = predictor.group(tested["position"].to_numpy(), tested["window"].to_numpy())
    batches = [
        predictor.encode(predictor.render(signals[rows], groups[rows]), groups[rows], fold)
        for rows in groups.batches(_BATCH_ROWS)
    ]
    views = {name: np.concatenate([each.views[name] for each in batches]) for name in card.views}
    (part,) = replace(batches[0], views=views, groups=groups).by_model()
    points = tested.iloc[part.per_row(np.arange(len(tested)))][["segment", "label"]]
    if len(points) < _FEWEST_POINTS:
        raise EcgfuseError(
            f"analyses.embedding needs {_FEWEST_POINTS} test segments, and fold {fold} has "
            f"{len(points)}. Add recordings, or set it to false."
        )
    classifier, labels = (
        predictor.folds[fold].classifiers[part.key],
        pd.factorize(points["label"])[0],
    )
    own, blend = classifier.settings.alpha, classifier.settings.fusion == "blend"
    tables, maps = [], []
    for alpha in sorted({*ALPHAS, own}) if blend else [own]:
        values = np.hstack(classifier.head_inputs(list(part.features.values()), alpha))
        places = embed(values, seed).astype(np.float64).round(3)
        stated = alpha if blend else None
        tables.append(points.assign(alpha=stated, x=places[:, 0], y=places[:, 1]))
        sums = [*within_clusters(places, labels), *within_clusters(values, labels)]
        names = "map_wcss", "map_share", "features_wcss", "features_share"
        rounded = {name: round(value, 4) for name, value in zip(names, sums, strict=True)}
        maps.append({"alpha": stated, "own": alpha == own, **rounded})
    return pd.concat(tables), maps


def embed(values: Floats, seed: int) -> Floats:
    """`(n, values)` to `(n, 2)`, for n of 4 or more."""
    if not np.ptp(values, axis=0).any():
        return np.zeros((len(values), 2))
    perplexity = min(30, (len(values) - 1) / 3)
    # Principal components, the usual start, need two columns.
    start = "pca" if values.shape[1] > 1 else "random"
    return np.asarray(
        TSNE(perplexity=perplexity, init=start, random_state=seed).fit_transform(values)
    )


def within_clusters(points: Floats, labels: Indices) -> tuple[float, float]:
    """The sum of squared distances to each class's centre, and its share of that to one centre.

    The sum alone cannot rank blends: an even blend shrinks the features, and t-SNE has no scale.
    """

    def squares(group: Floats) -> float:
        return float(group.var(axis=0, dtype=np.float64).sum() * len(group))

    within = sum(squares(points[labels == label]) for label in np.unique(labels))
    total = squares(points)
    return within, within / total if total else 1.0
