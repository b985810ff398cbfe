"""`Embedder`: a model's features as a transformer for scikit-learn."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import TransformerMixin

from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions import use_extensions
from ecgfuse.inference.builtin import find_model
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.saved import SavedModel
from ecgfuse.library.answers import embeddings
from ecgfuse.library.estimators import OWN_DATA, EcgEstimator
from ecgfuse.library.given import Signals, as_columns, as_recordings
from ecgfuse.library.recipes import read_recipe
from ecgfuse.recording import Recording
from ecgfuse.tasks import task_for
from ecgfuse.training.folds import card_of


class Embedder(TransformerMixin, EcgEstimator):
    """Turn ECGs into the features of a trained model, or of a recipe's frozen encoders.

    It learns nothing from the data that it is given.

    Parameters
    ----------
    model : str or path, default "diagnosis"
        A built-in model, a saved model's folder, or a recipe whose encoders are frozen. It
        chooses among `leads` as `predict` does.
    rate_hz, leads, extensions, verbose
        As for `Classifier`.
    params : dict, optional
        Changes to a recipe, as for `Classifier`.

    Examples
    --------
    >>> import ecgfuse
    >>> embedder = ecgfuse.Embedder("rhythm").set_output(transform="pandas")
    >>> features = embedder.fit_transform([ecgfuse.simulate("SR"), ecgfuse.simulate("AFIB")])
    >>> len(features), features.columns[0]
    (2, 'beats_0')
    """

    def __init__(
        self,
        model: str | PathLike[str] = "diagnosis",
        *,
        rate_hz: float | None = None,
        leads: Sequence[str] | None = None,
        params: Mapping[str, Any] | None = None,
        extensions: str | PathLike[str] | None = None,
        verbose: bool = False,
    ) -> None:
        self.model, self.rate_hz, self.leads = model, rate_hz, leads
        self.params, self.extensions, self.verbose = params, extensions, verbose

    def fit(self, X: Signals, y: object = None) -> Self:
        """Open the model and check `X`.

        Parameters
        ----------
        X : array (recordings, leads, samples), or list of Recording
            Millivolts, with NaN where samples are missing.
        y : ignored

        Returns
        -------
        self
        """
        as_recordings(X, self.rate_hz, self.leads, self._predictor().card.leads)
        return self

    def transform(self, X: Signals) -> NDArray[np.float32] | pd.DataFrame:
        """Return each recording's features, averaged over its windows.

        Parameters
        ----------
        X : array (recordings, leads, samples), or list of Recording

        Returns
        -------
        array (recordings, features)
            After `set_output(transform="pandas")` it is a table, with the recordings' names as
            its index and with named columns.
        """
        table = self._embed(
            as_recordings(X, self.rate_hz, self.leads, self._predictor().card.leads)
        )
        as_table = getattr(self, "_sklearn_output_config", {}).get("transform") == "pandas"
        return table if as_table else table.to_numpy()

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Return the names of the features, such as `signal_0`.

        Parameters
        ----------
        input_features : ignored

        Returns
        -------
        array (features,)
        """
        card = self._predictor().card
        if self._names is None:
            leads = tuple("II" if lead == "any" else lead for lead in card.leads)
            signals, rate_hz = card.kind.simulated(0, leads, card.segment_s)
            self._embed([Recording(signals, rate_hz, leads)])
        return np.array(self._names, object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags

    def _embed(self, recordings: list[Recording]) -> pd.DataFrame:
        with self._messages():
            table = embeddings(self._predictor(), recordings, as_columns(None, len(recordings)))
        self._names: list[str] | None = list(table.columns)
        return table

    def _predictor(self) -> Predictor:
        """Open the model once for each setting of the arguments."""
        key = repr((self.model, self.params, self.extensions))
        if getattr(self, "_key", None) != key:
            self._opened, self._names = (
                open_embedder(self.model, self.params, self.extensions),
                None,
            )
            self._key = key
        return self._opened


def open_embedder(
    model: str | PathLike[str],
    params: Mapping[str, Any] | None = None,
    extensions: str | PathLike[str] | None = None,
) -> Predictor:
    """Open a model, or make one that has only the frozen encoders of a recipe."""
    use_extensions(extensions)
    if (folder := find_model(model)).is_dir():
        if params:
            raise EcgfuseError(f"{model} is a trained model, so params cannot change it.")
        return Predictor(folder)
    recipe = read_recipe(model, params)
    settings = recipe.settings
    if trained := [view for view in settings.views if not settings.is_frozen(view)]:
        raise EcgfuseError(
            f"the recipe {model} trains the encoder of {', '.join(trained)}, so it has no features "
            "yet. Fit an ecgfuse.Classifier and save it, or choose a recipe with frozen encoders."
        )
    from ecgfuse.training.encoders import frozen_weights

    card = card_of(OWN_DATA, recipe.leads, settings, task_for(()))
    return Predictor(
        SavedModel(card, (), dict(frozen_weights(settings, recipe.leads, recipe.home)))
    )
