"""Make t-SNE plots of the fused features, and measure how close together each class lies."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.manifold import TSNE

from ecgfuse.analysis.held_out import HeldOut
from ecgfuse.analysis.sampling import draw_windows
from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.wording import label_text
from ecgfuse.inference.fusion import ALPHAS
from ecgfuse.tables import write_csv

_FEWEST_POINTS, _MOST_POINTS = 4, 500
_MOST_LABELS = 13
_BATCH_ROWS = 64


def embed_features(data: HeldOut, folder: Path) -> dict[str, Any]:
    """Write `embedding.csv`, and return what the report says of it."""
    card = data.predictor.card
    # The features of different folds, or of different leads' models, cannot be compared, so use
    # one.
    tested, lead = data.table[data.table["fold"] == 0], None
    if card.lead_mode == "separate":
        tested = tested[tested["position"] == tested["position"].min()]
        lead = tested["lead"].iloc[0]
    leads = len(card.leads) if card.lead_mode == "shared" else 1
    drawn = draw_windows(tested, max(_MOST_POINTS // leads, 1), data.seed)
    points, maps = _embed_segments(data, drawn)
    write_csv(folder / "embedding.csv", points)
    return {
        "maps": maps,
        "lead": lead,
        "folds": len(data.predictor.folds),
        "views": list(card.views),
        "frozen": card.frozen,
    }


def _embed_segments(
    data: HeldOut, tested: pd.DataFrame
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Return a table of points (`segment`, `label`, `alpha`, `x`, `y`), and each plot's sums.

    A blend gets a plot for each alpha that a search tries, and one for the model's own alpha.
    """
    predictor, task, windows = data.predictor, data.predictor.card.task_kind, data.windows(tested)
    step, parts = max(_BATCH_ROWS // windows.present.shape[1], 1), []
    for batch in (windows[at : at + step] for at in range(0, len(windows), step)):
        views = predictor.encode(predictor.render(batch), batch.present, 0).values()
        parts.append([view.features(np.arange(len(view.index))) for view in views])
    features, layout = (
        [*map(np.concatenate, zip(*parts, strict=True))],
        predictor.layout(windows.present),
    )
    points = tested.iloc[layout.segment_of_example][["segment"]]
    if len(points) < _FEWEST_POINTS:
        raise EcgfuseError(
            f"analyses.embedding needs {_FEWEST_POINTS} test segments, and fold 0 has "
            f"{len(points)}. Add recordings, or set it to false."
        )
    texts = pd.Series(task.labels(data.cohort.targets[points["segment"]]), points.index)
    if task.numeric:
        names = pd.qcut(texts, 4, precision=2, duplicates="drop").astype(str)
    else:
        names = texts.map(lambda label: label_text(label, task))
    common = names.isin(names.value_counts(sort=False).nlargest(_MOST_LABELS).index)
    points = points.assign(label=names.where(common, "all rarer labels"))
    key = next(key for key, examples in layout.by_model().items() if len(examples))
    classifier, labels = predictor.folds[0].classifiers[key], pd.factorize(points["label"])[0]
    own, blend = classifier.settings.alpha, classifier.settings.fusion == "blend"
    tables, maps = [], []
    for alpha in sorted({*ALPHAS, own}) if blend else [own]:
        values = np.hstack(classifier.head_inputs(features, alpha))
        places = embed(values, data.seed).astype(np.float64).round(3)
        stated = alpha if blend else None
        tables.append(points.assign(alpha=stated, x=places[:, 0], y=places[:, 1]))
        sums = [*within_clusters(places, labels), *within_clusters(values, labels)]
        keys = "map_wcss", "map_share", "features_wcss", "features_share"
        rounded = {name: round(value, 4) for name, value in zip(keys, sums, strict=True)}
        maps.append({"alpha": stated, "own": alpha == own, **rounded})
    return pd.concat(tables), maps


def embed(values: Floats, seed: int) -> Floats:
    """Return the t-SNE coordinates `(n, 2)` of at least four rows `(n, values)`."""
    if not np.ptp(values, axis=0).any():
        return np.zeros((len(values), 2))
    perplexity = min(30, (len(values) - 1) / 3)
    # Principal components, the usual start, need two columns.
    start = "pca" if values.shape[1] > 1 else "random"
    return np.asarray(
        TSNE(perplexity=perplexity, init=start, random_state=seed).fit_transform(values)
    )


def within_clusters(points: Floats, labels: Indices) -> tuple[float, float]:
    """Return the within-class sum of squares, and its share of the total sum of squares.

    The sum alone cannot rank blends, because an even blend shrinks the features, and t-SNE's
    coordinates have no fixed scale.
    """

    def squares(group: Floats) -> float:
        return float(group.var(axis=0, dtype=np.float64).sum() * len(group))

    within = sum(squares(points[labels == label]) for label in np.unique(labels))
    total = squares(points)
    return within, within / total if total else 1.0
