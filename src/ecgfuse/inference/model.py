"""The saved model as programs use it."""

from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions import use_extensions
from ecgfuse.formats import Source
from ecgfuse.inference.builtin import find_model
from ecgfuse.inference.prediction import predict_picture, predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction
from ecgfuse.recording import Recording


class Model:
    """What `load_model` returns."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    @property
    def classes(self) -> tuple[str, ...]:
        return self._predictor.card.answer_classes

    @property
    def leads(self) -> tuple[str, ...]:
        return self._predictor.card.leads

    def predict(
        self,
        recording: Recording | str | PathLike[str],
        *,
        lead: str | None = None,
        fold: int | None = None,
    ) -> Prediction:
        """Classify a recording from `ecgfuse.read`, or with a model of pictures a picture's path.

        `lead` stands in for a lead that the model needs. A model from k folds averages them,
        unless `fold` picks one.
        """
        pictures = self._predictor.card.pictures
        if pictures and isinstance(recording, str | PathLike):
            return predict_picture(self._predictor, Path(recording), fold)
        if isinstance(recording, Recording) and not pictures:
            return predict_source(self._predictor, Source.of(recording), lead, fold)
        given = type(recording).__name__
        raise EcgfuseError(
            f"this model reads pictures, not a {given}. Pass the path of a PNG or JPEG file."
            if pictures
            else f"predict takes a Recording, not {given}. Get one from ecgfuse.read(path)."
        )


def load_model(
    path: str | PathLike[str] = "rhythm", *, extensions: str | PathLike[str] | None = None
) -> Model:
    """Open a built-in model, or a folder such as a study's `models/model`. Needs no network."""
    use_extensions(extensions)
    return Model(Predictor(find_model(path)))
