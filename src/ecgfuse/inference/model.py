"""The saved model as programs use it."""

from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.inference.prediction import Prediction, predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.recording import Recording


class Model:
    """What `load_model` returns."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    @property
    def classes(self) -> tuple[str, ...]:
        return self._predictor.card.classes

    @property
    def leads(self) -> tuple[str, ...]:
        return self._predictor.card.leads

    def predict(
        self, recording: Recording, *, lead: str | None = None, fold: int | None = None
    ) -> Prediction:
        """Classify a recording from `ecgfuse.read`.

        `lead` stands in for a lead that the model needs. A model from k folds averages them,
        unless `fold` picks one.
        """
        if not isinstance(recording, Recording):
            raise EcgfuseError(
                f"predict takes a Recording, not {type(recording).__name__}. "
                "Get one from ecgfuse.read(path)."
            )
        return predict_source(self._predictor, Source.of(recording), lead, fold)


def load_model(path: str | PathLike[str]) -> Model:
    """Open a model's folder, such as a study's `models/model`. Needs no network."""
    return Model(Predictor(Path(path)))
