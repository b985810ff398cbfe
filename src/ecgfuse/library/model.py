"""A saved model as programs use it."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions import use_extensions
from ecgfuse.formats import Source
from ecgfuse.inference.builtin import find_model
from ecgfuse.inference.prediction import predict_picture, predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction
from ecgfuse.recording import Recording

if TYPE_CHECKING:
    import pandas as pd

Input = Recording | str | PathLike[str]


class Model:
    """A trained model, as `load_model` returns it.

    Attributes
    ----------
    classes : tuple of str
        The classes that a prediction gives probabilities for. A model of a number has none.
    leads : tuple of str
        The leads that the model reads, or `("any",)` if any one lead will do.
    covariates : tuple of str
        What the model needs to know of the patient, such as `("age", "sex")`.

    Examples
    --------
    >>> import ecgfuse
    >>> ecgfuse.load_model("rhythm").leads
    ('any',)
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    @property
    def classes(self) -> tuple[str, ...]:
        return self._predictor.card.answer_classes

    @property
    def leads(self) -> tuple[str, ...]:
        return self._predictor.card.leads

    @property
    def covariates(self) -> tuple[str, ...]:
        return self._predictor.card.covariates

    @overload
    def predict(
        self,
        recording: Input,
        *,
        lead: str | None = ...,
        fold: int | None = ...,
        covariates: Any = ...,
    ) -> Prediction: ...

    @overload
    def predict(
        self,
        recording: list[Any] | tuple[Any, ...],
        *,
        lead: str | None = ...,
        fold: int | None = ...,
        covariates: Any = ...,
    ) -> list[Prediction]: ...

    def predict(
        self,
        recording: Input | Sequence[Input],
        *,
        lead: str | None = None,
        fold: int | None = None,
        covariates: Any = None,
    ) -> Prediction | list[Prediction]:
        """Give the model's answer on a recording, or on each of a list.

        Parameters
        ----------
        recording : Recording, path or list
            What `ecgfuse.read` returns. A model of pictures takes a picture's path.
        lead : str, optional
            A lead that stands in for one that the model needs.
        fold : int, optional
            One model of a cross-validation. By default all of them are averaged.
        covariates : mapping or table, optional
            What `Model.covariates` names, such as `{"age": 61, "sex": "F"}`, with None for a value
            that is not known. For a list, it is a table with a row for each recording.

        Returns
        -------
        Prediction or list of Prediction
            It has the `label`, the `probabilities`, whether it is `uncertain`, any `warnings`, and
            a `timeline`. A model of a number gives a `value` and its `interval`.

        Examples
        --------
        >>> import ecgfuse
        >>> recordings = [ecgfuse.simulate("SR"), ecgfuse.simulate("AFIB")]
        >>> [each.label for each in ecgfuse.load_model("rhythm").predict(recordings)]
        ['sinus', 'AFIB']
        """
        if not isinstance(recording, list | tuple):
            return self._predict(recording, lead, fold, covariates)
        rows: list[Any] = [None] * len(recording)
        if covariates is not None:
            from ecgfuse.library.given import as_columns

            rows = as_columns(covariates, len(recording)).to_dict("records")
        return [
            self._predict(each, lead, fold, row) for each, row in zip(recording, rows, strict=True)
        ]

    def embed(
        self, recording: Recording | Sequence[Recording], *, fold: int = 0, covariates: Any = None
    ) -> "pd.Series[float] | pd.DataFrame":
        """Return the features that the model's encoders give, averaged over each recording.

        Parameters
        ----------
        recording : Recording or list of Recording
            The model chooses among their leads as `predict` does.
        fold : int, default 0
            The model of a cross-validation to use. Each has its own space of features.
        covariates : mapping or table, optional
            As for `predict`.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            For a list, a row for each recording under its name. The columns are named after the
            views, as in `signal_0`.

        Examples
        --------
        >>> import ecgfuse
        >>> table = ecgfuse.load_model("rhythm").embed([ecgfuse.simulate("SR")])
        >>> len(table), table.columns[0]
        (1, 'beats_0')
        """
        from ecgfuse.library.answers import embeddings
        from ecgfuse.library.given import as_columns

        if isinstance(recording, Recording):
            return self.embed([recording], fold=fold, covariates=covariates and [covariates]).iloc[
                0
            ]
        if not isinstance(recording, list | tuple) or not all(
            isinstance(r, Recording) for r in recording
        ):
            raise EcgfuseError(
                "embed takes a Recording or a list of them. Get one from ecgfuse.read(path), or "
                "use ecgfuse.Embedder for an array."
            )
        if not recording:
            raise EcgfuseError("embed was given an empty list. Pass at least one Recording.")
        (number,) = self._predictor.fold_numbers(fold)
        return embeddings(
            self._predictor, recording, as_columns(covariates, len(recording)), number
        )

    def _predict(
        self,
        given: object,
        lead: str | None,
        fold: int | None,
        covariates: Mapping[str, Any] | None,
    ) -> Prediction:
        predictor, pictures = self._predictor, self._predictor.card.pictures
        try:
            if pictures and isinstance(given, str | PathLike):
                return predict_picture(predictor, Path(given), fold, covariates)
            if isinstance(given, Recording) and not pictures:
                return predict_source(predictor, Source.of(given), lead, fold, None, covariates)
        except EcgfuseError as error:
            if error.remedy and error.remedy.setting == "covariate":
                example = dict.fromkeys(error.remedy.choices)
                raise EcgfuseError(f"{error.cause} Pass covariates={example}, filled in.") from None
            raise
        name = type(given).__name__
        raise EcgfuseError(
            f"this model reads pictures, not a {name}. Pass the path of a PNG or JPEG file."
            if pictures
            else f"predict takes a Recording, not {name}. Get one from ecgfuse.read(path)."
        )


def load_model(
    path: str | PathLike[str] = "rhythm", *, extensions: str | PathLike[str] | None = None
) -> Model:
    """Open a built-in model or a saved one. It needs no network.

    Parameters
    ----------
    path : str or path, default "rhythm"
        A name from `ecgfuse models`, or a folder such as a study's `models/model`.
    extensions : path, optional
        The folder of any extensions that the model was trained with, outside its study.

    Returns
    -------
    Model

    Examples
    --------
    >>> import ecgfuse
    >>> ecgfuse.load_model("diagnosis").classes
    ('CD', 'HYP', 'MI', 'NORM', 'STTC')
    """
    use_extensions(extensions)
    return Model(Predictor(find_model(path)))
