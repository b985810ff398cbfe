"""What the page's menu offers: the whole reading, or the answer of one model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ecgfuse.formats import Source
from ecgfuse.inference.builtin import BUILT_IN, STUDY_MODEL, family_of, model_name, releases_of
from ecgfuse.inference.prediction import predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction
from ecgfuse.reading import table as reading_table
from ecgfuse.reading.interpreter import Interpreter
from ecgfuse.reading.result import Reading
from ecgfuse.report import prediction_table
from ecgfuse.web.settings import Settings

Progress = Callable[[float], None]


class WholeReading:
    """What `ecgfuse interpret` gives."""

    name = "whole reading"
    about = "The measurements, rhythm, findings and events, from every built-in model that suits."
    predictor = None

    def __init__(self) -> None:
        self._interpreter = Interpreter()

    @property
    def predictors(self) -> dict[str, Predictor]:
        return self._interpreter.predictors

    def read(self, source: Source, settings: Settings, on_progress: Progress) -> Reading:
        return self._interpreter.read(source, settings.lead, on_progress)

    def as_json(self, outcomes: Sequence[Any]) -> str:
        return reading_table.as_json(outcomes)

    def as_csv(self, outcomes: Sequence[Any]) -> str:
        return reading_table.as_csv(outcomes)


@dataclass
class OfferedModel:
    """What `ecgfuse predict` gives.

    A model loads on first use, so a damaged one does not keep the others from the page.
    """

    folder: Path

    @property
    def name(self) -> str:
        return "this study's model" if self.folder == STUDY_MODEL else model_name(self.folder)

    @property
    def about(self) -> str:
        if family := family_of(self.folder):
            return f"The built-in model {self.name}. {BUILT_IN[family]}."
        return f"The saved model in {self.folder}."

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.folder)

    @property
    def predictors(self) -> dict[str, Predictor]:
        return {self.predictor.name: self.predictor}

    def read(self, source: Source, settings: Settings, on_progress: Progress) -> Prediction:
        lead, covariates = settings.lead, settings.covariates
        return predict_source(self.predictor, source, lead, None, on_progress, covariates)

    def as_json(self, outcomes: Sequence[Any]) -> str:
        return prediction_table.as_json(outcomes)

    def as_csv(self, outcomes: Sequence[Any]) -> str:
        card = self.predictor.card
        return prediction_table.as_csv(outcomes, card.answer_classes, card.multilabel)


Offer = WholeReading | OfferedModel


def offers(first: Path | None) -> list[Offer]:
    """The model `first` if one is given, the whole reading, and then the other models.

    Those are the study's own model if there is one, and the built-in models.
    """
    folders = {first.resolve(): first} if first else {}
    for folder in (STUDY_MODEL, *(releases_of(name)[-1] for name in BUILT_IN)):
        if (folder / "model.json").is_file():
            folders.setdefault(folder.resolve(), folder)
    found: list[Offer] = [OfferedModel(folder) for folder in folders.values()]
    found.insert(1 if first else 0, WholeReading())
    return found
