"""t-SNE of fused features, and how tightly each class lies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.manifold import TSNE

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.models.classifier import Classifier, head_inputs, standardise
from ecgfuse.models.engine import Engine
from ecgfuse.models.fusion import ALPHAS
from ecgfuse.models.leads import Segments, parts_of

_FEWEST_POINTS = 4
_BATCH_ROWS = 64


def embed_segments(
    engine: Engine, tested: pd.DataFrame, signals: Floats, seed: int
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """The points (`alpha`, `segment`, `label`, `x`, `y`), and each map's sums of squares.

    `tested` is as in `sampling`, and one classifier scores all of it. A blend gets a map for each
    alpha that a search tries, and for its own.
    """
    card, fold = engine.card, int(tested["fold"].iloc[0])
    lead, window = tested["position"].to_numpy(), tested["window"].to_numpy()
    batches = [
        engine.encode(engine.render(signals[rows]), lead[rows], fold)
        for rows in (slice(at, at + _BATCH_ROWS) for at in range(0, len(lead), _BATCH_ROWS))
    ]
    features = {view: np.concatenate([each[view] for each in batches]) for view in card.views}
    (part,) = parts_of(Segments(features, lead, window), card.lead_mode, len(card.leads))
    points = tested.iloc[part.per_input(np.arange(len(tested)))][["segment", "label"]]
    if len(points) < _FEWEST_POINTS:
        raise EcgfuseError(
            f"analyses.embedding needs {_FEWEST_POINTS} test segments, and fold {fold} has "
            f"{len(points)}. Add recordings, or set it to false."
        )
    classifier, labels = engine.folds[fold].classifiers[part.key], pd.factorize(points["label"])[0]
    own, blend = classifier.choices.alpha, classifier.choices.fusion == "blend"
    tables, maps = [], []
    for alpha in sorted({*ALPHAS, own}) if blend else [own]:
        values = fused(classifier, part.features, alpha)
        places = embed(values, seed).astype(np.float64).round(3)
        stated = alpha if blend else None
        tables.append(points.assign(alpha=stated, x=places[:, 0], y=places[:, 1]))
        sums = [*within_clusters(places, labels), *within_clusters(values, labels)]
        names = "map_wcss", "map_share", "features_wcss", "features_share"
        rounded = {name: round(value, 4) for name, value in zip(names, sums, strict=True)}
        maps.append({"alpha": stated, "own": alpha == own, **rounded})
    return pd.concat(tables), maps


def fused(classifier: Classifier, features: Mapping[str, Floats], alpha: float) -> Floats:
    """What the heads would read at `alpha`, side by side, `(n, values)`."""
    scaled = [
        standardise(view, classifier.arrays.get(f"view{k}"))
        for k, view in enumerate(features.values())
    ]
    choices = classifier.choices
    return np.hstack(head_inputs(choices.fusion, scaled, alpha, choices.pooling))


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
