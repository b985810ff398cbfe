"""The whole of training, from a cohort to a model. A study's stages run these same steps."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Rows, batches_of
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.evaluation.splits import Split
from ecgfuse.inference.saved import SavedModel
from ecgfuse.inference.weights import Weights
from ecgfuse.progress import progress
from ecgfuse.training.features import ViewEncoder
from ecgfuse.training.folds import Features, Fold, fit_fold, model_of
from ecgfuse.training.settings import Settings
from ecgfuse.views.view import View

_BATCH_ROWS = 256


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, its table of predictions for the validation data, and every segment's features."""

    model: SavedModel
    validation: pd.DataFrame
    features: Features


def fit(
    cohort: Cohort,
    split: Split,
    settings: Settings,
    home: Path = Path(),
    views: Mapping[str, Rows] | None = None,
    frozen: Features | None = None,
) -> Fitted:
    """Fit a model for each fold of `split`. No target of a test segment is read.

    Relative paths of starting weights begin at `home`. `views`, and the features of `frozen`
    encoders, may be given if they are already made, since neither depends on the split.
    """
    from ecgfuse.training.encoders import EncoderFit

    settings, frozen = settings.for_cohort(cohort), frozen or {}
    views = views or {name: render(cohort, name, settings) for name in settings.views}
    weights = dict(EncoderFit(cohort, views, split, settings, home).files())
    features = {
        name: frozen.get(name) or encode(cohort, name, view, views[name], weights)
        for name, view in settings.views.items()
    }
    folds = (
        Fold.of(k, cohort, split, settings, features, weights) for k in range(len(split.roles))
    )
    models, tables = zip(*(fit_fold(fold, settings) for fold in folds), strict=True)
    return Fitted(model_of(cohort, settings, models, weights), pd.concat(tables), features)


def render(cohort: Cohort, name: str, settings: Settings) -> Rows:
    """Return a view's rows, in memory unless they cost nothing to make as they are read."""
    view = settings.views[name]
    return _in_memory(cohort.view(view), f"render {name}") if view.stored else cohort.view(view)


def encode(cohort: Cohort, name: str, view: View, values: Rows, weights: Weights) -> list[Rows]:
    """Return a view's features for each fold."""
    features = _in_memory(ViewEncoder(cohort, name, view, values, weights), f"features {name}")
    return list(features.swapaxes(0, 1))


def _in_memory(rows: Rows, label: str) -> NDArray[Any]:
    batches = list(batches_of(rows.shape[0], _BATCH_ROWS))
    return np.concatenate([rows[batch] for batch in progress(batches, label, len(batches))])
