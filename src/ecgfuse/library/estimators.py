"""`Classifier` and `Regressor`: a recipe as an estimator for scikit-learn."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError, messages_shown
from ecgfuse.evaluation.assign_roles import validation_split
from ecgfuse.evaluation.predictions import outcomes_of
from ecgfuse.extensions import use_extensions
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.saved import save_model
from ecgfuse.inputs import SIGNALS
from ecgfuse.library.answers import calibrated_outputs
from ecgfuse.library.given import Signals, as_columns, as_recordings, cohort_of
from ecgfuse.library.model import Model
from ecgfuse.library.recipes import read_recipe
from ecgfuse.tasks import Task, task_for
from ecgfuse.tasks.calibration import Calibration
from ecgfuse.training.fit import fit
from ecgfuse.training.folds import card_of

OWN_DATA = {"dataset": "custom", "task": None, "simulated": False, "input": SIGNALS.name}
"""What a model's card says of data that came as arrays."""


class EcgEstimator(BaseEstimator):
    """What the estimators share: their input, their messages, and `params` in a grid search."""

    params: Mapping[str, Any] | None
    verbose: bool

    def set_params(self, **changes: Any) -> Self:
        """Set arguments. A name such as `params__head.c` sets one key of `params`."""
        own = {k.removeprefix("params__"): changes.pop(k) for k in [*changes] if "__" in k}
        super().set_params(**changes)
        if own:
            self.params = {**(self.params or {}), **own}
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def _messages(self) -> AbstractContextManager[None]:
        return messages_shown() if self.verbose else nullcontext()


class _Supervised(EcgEstimator):
    def __init__(
        self,
        recipe: str | PathLike[str] = "chapman-quick",
        *,
        rate_hz: float | None = None,
        leads: Sequence[str] | None = None,
        params: Mapping[str, Any] | None = None,
        extensions: str | PathLike[str] | None = None,
        verbose: bool = False,
    ) -> None:
        self.recipe, self.rate_hz, self.leads = recipe, rate_hz, leads
        self.params, self.extensions, self.verbose = params, extensions, verbose

    def fit(
        self, X: Signals, y: ArrayLike, groups: ArrayLike | None = None, covariates: Any = None
    ) -> Self:
        """Fit the recipe's encoders and head, and calibrate them on a part that is set aside.

        Parameters
        ----------
        X : array (recordings, leads, samples), or list of Recording
            Millivolts, with NaN where samples are missing.
        y : array (recordings,) or (recordings, findings)
            A class or a number for each recording. For several findings at once, it has a column
            of 0 and 1 for each, with NaN where that is not known.
        groups : array (recordings,), optional
            The patients, who are kept apart in the validation split.
        covariates : table, optional
            The columns that a `covariates` view names, with a row for each recording.

        Returns
        -------
        self
        """
        use_extensions(self.extensions)
        recipe = read_recipe(self.recipe, self.params)
        with self._messages():
            recordings = as_recordings(X, self.rate_hz, self.leads, recipe.leads)
            entries: dict[str, Any] = {"y": y} | ({} if groups is None else {"groups": groups})
            for name, given in entries.items():
                if [*np.shape(given)[:1]] != [len(recordings)]:
                    raise EcgfuseError(
                        f"{name} has the shape {np.shape(given)}, and X has {len(recordings)} "
                        "recordings. Pass an entry for each."
                    )
            task, targets = self._targets(y)
            card = card_of(OWN_DATA, recipe.leads, recipe.settings, task)
            patients = None if groups is None else [*map(str, np.asarray(groups))]
            columns = as_columns(covariates, len(recordings))
            cohort = cohort_of(card, recordings, columns, targets, patients)
            seed, share = recipe.settings.seed, recipe.validation
            split = validation_split(cohort.table, cohort.targets, cohort.task, share, seed)
            fitted = fit(cohort, split, recipe.settings, recipe.home)
        self._predictor = Predictor(fitted.model)
        self._given_leads = recipe.leads
        self.model_ = Model(self._predictor)
        self.validation_scores_ = outcomes_of(fitted.validation, fitted.model.card.task_kind).scores
        return self

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the model, for `ecgfuse predict --model` and `ecgfuse.load_model`.

        Parameters
        ----------
        folder : path
            A new folder, or one that holds a saved model, which is replaced.
        """
        check_is_fitted(self)
        target = Path(folder)
        empty = target.is_dir() and not any(target.iterdir())
        if target.exists() and not empty and not (target / "model.json").is_file():
            raise EcgfuseError(f"{target} exists and is not a saved model. Name a new folder.")
        save_model(target, self._predictor.model)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    @abstractmethod
    def _targets(self, y: ArrayLike) -> tuple[Task, Floats]: ...

    def _outputs(self, X: Signals, covariates: Any) -> tuple[Floats, Calibration]:
        check_is_fitted(self)
        with self._messages():
            recordings = as_recordings(X, self.rate_hz, self.leads, self._given_leads)
            columns = as_columns(covariates, len(recordings))
            return calibrated_outputs(self._predictor, recordings, columns)


class Classifier(ClassifierMixin, _Supervised):
    """Classify ECGs with one of the recipes, on arrays and with no files.

    Parameters
    ----------
    recipe : str or path, default "chapman-quick"
        A name from `ecgfuse recipes`, or a `params.yaml`. Of its data set only `dataset.leads`
        counts, which chooses among `leads`, and of its split only `split.validation`.
    rate_hz : float, optional
        The sampling rate of an array `X`. A `Recording` states its own.
    leads : list of str, optional
        The names of the leads of an array `X`.
    params : dict, optional
        Changes to the recipe by dotted key, as for `dvc exp run -S`. In a grid search, the name
        `params__head.c` stands for one such key.
    extensions : path, optional
        A folder of extensions whose kinds `params` names.
    verbose : bool, default False
        Whether to show progress on standard error.

    Attributes
    ----------
    classes_ : array
        The classes, or the findings, in the order of the columns of `predict_proba`.
    model_ : Model
        The fitted model, as `ecgfuse.load_model` would return it.
    validation_scores_ : dict
        The scores on the part that was set aside, as in a study's `validation.json`.

    Examples
    --------
    >>> import ecgfuse
    >>> y = ["SB", "GSVT"] * 10
    >>> X = [ecgfuse.simulate(rhythm, seed) for seed, rhythm in enumerate(y)]
    >>> classifier = ecgfuse.Classifier("baseline-rhythm").fit(X, y)
    >>> classifier.predict([ecgfuse.simulate("SB", seed=100)]).tolist()
    ['SB']
    """

    def predict_proba(self, X: Signals, covariates: Any = None) -> Floats:
        """Return the calibrated probabilities.

        Parameters
        ----------
        X, covariates
            As for `fit`.

        Returns
        -------
        array (recordings, classes)
        """
        return self._outputs(X, covariates)[0]

    def predict(self, X: Signals, covariates: Any = None) -> NDArray[Any]:
        """Return the answers, which follow any threshold that was fixed in `fit`.

        Parameters
        ----------
        X, covariates
            As for `fit`.

        Returns
        -------
        array (recordings,), or (recordings, findings) of 0 and 1
        """
        probabilities, rule = self._outputs(X, covariates)
        decided = rule.decide(probabilities)
        if self._predictor.card.multilabel:
            return decided.astype(int)
        return np.asarray(self.classes_[decided.argmax(axis=1)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _targets(self, y: ArrayLike) -> tuple[Task, Floats]:
        labels = np.asarray(y)
        if labels.ndim == 2 and labels.shape[1] > 1:
            targets = pd.DataFrame(y).apply(pd.to_numeric, errors="coerce").astype(np.float32)
            if not (targets.isin([0, 1]) | pd.isna(labels)).all(axis=None):
                raise EcgfuseError("y has several columns, so each must hold only 0, 1 or NaN.")
            self.classes_ = targets.columns.to_numpy()
            return task_for([*map(str, self.classes_)], "findings"), targets.to_numpy()
        if labels.size != len(labels) or pd.isna(labels).any():
            raise EcgfuseError("y needs one class for each recording. Leave out those with none.")
        if labels.dtype.kind == "f" and (labels % 1).any():
            raise EcgfuseError("y holds numbers that are not classes. Use ecgfuse.Regressor.")
        self.classes_, numbers = np.unique(labels.ravel(), return_inverse=True)
        names = [
            f"{each:g}" if isinstance(each, float) else str(each) for each in self.classes_.tolist()
        ]
        return task_for(names), np.eye(len(names), dtype=np.float32)[numbers]


class Regressor(RegressorMixin, _Supervised):
    """Predict a number from ECGs with one of the recipes, on arrays and with no files.

    Parameters
    ----------
    recipe, rate_hz, leads, params, extensions, verbose
        As for `Classifier`.

    Attributes
    ----------
    model_ : Model
        The fitted model, as `ecgfuse.load_model` would return it.
    validation_scores_ : dict
        The scores on the part that was set aside, as in a study's `validation.json`.

    Examples
    --------
    >>> import ecgfuse
    >>> X = [ecgfuse.simulate(rhythm, seed) for seed, rhythm in enumerate(["SB", "GSVT"] * 10)]
    >>> regressor = ecgfuse.Regressor("baseline-rhythm", params={"calibration.coverage": 0.8})
    >>> regressor.fit(X, [50, 150] * 10).predict_interval(X[:3]).shape
    (3, 2)
    """

    def predict(self, X: Signals, covariates: Any = None) -> Floats:
        """Return the number for each recording.

        Parameters
        ----------
        X, covariates
            As for `fit`.

        Returns
        -------
        array (recordings,)
        """
        return self._outputs(X, covariates)[0][:, 0]

    def predict_interval(self, X: Signals, covariates: Any = None) -> Floats:
        """Return prediction intervals, which hold the share `calibration.coverage` of true values.

        Parameters
        ----------
        X, covariates
            As for `fit`.

        Returns
        -------
        array (recordings, 2)
        """
        columns = self._predictor.card.task_kind.columns(*self._outputs(X, covariates))
        return np.column_stack([columns["lower"], columns["upper"]])

    def _targets(self, y: ArrayLike) -> tuple[Task, Floats]:
        numbers = pd.to_numeric(np.ravel(y), errors="coerce").astype(np.float32)
        if len(numbers) != np.shape(y)[0] or not np.isfinite(numbers).all():
            raise EcgfuseError(
                "y needs one finite number for each recording. Leave out those with none."
            )
        return task_for([str(getattr(y, "name", None) or "value")], "regression"), numbers[:, None]
