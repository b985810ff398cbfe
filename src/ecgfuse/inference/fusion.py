"""How the features of several views are joined. Prediction, training and export all call this."""

from collections.abc import Sequence
from typing import Literal

from ecgfuse.arrays import Values, library_of

ALPHAS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
"""The values that `alpha: search` tries."""

FusionKind = Literal["blend", "concat", "vote", "stack"]
MapPooling = Literal["flatten", "average", "max"]


def fuse(
    kind: FusionKind, views: Sequence[Values], alpha: Values, pooling: MapPooling = "flatten"
) -> list[Values]:
    """Join the views' features `(n, ...)`, and return the input `(n, values)` of each head."""
    if kind == "blend":
        first, second = views
        views = [alpha * first + (1 - alpha) * second]
    flat = [_pool(view, pooling) for view in views]
    if kind == "concat" and len(flat) > 1:
        return [library_of(flat[0]).concatenate(flat, axis=1)]
    return flat


def flatten(features: Values) -> Values:
    # The ONNX exporter would take `len(features)` for a constant.
    return features.reshape(features.shape[0], -1)


def _pool(features: Values, pooling: MapPooling) -> Values:
    if features.ndim == 2 or pooling == "flatten":
        return flatten(features)
    xp = library_of(features)
    return (xp.amax if pooling == "max" else xp.mean)(features, axis=(2, 3))
