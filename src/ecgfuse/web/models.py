"""The models that the page offers."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ecgfuse.inference.builtin import BUILT_IN, STUDY_MODEL, family_of, model_name, releases_of
from ecgfuse.inference.predictor import Predictor


@dataclass
class OfferedModel:
    """A model loads on first use, so a damaged one does not keep the others from the page."""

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


def offered_models(first: Path) -> list[OfferedModel]:
    """`first`, the study's own model if there is one, and the built-in models."""
    others = [STUDY_MODEL, *(releases_of(name)[-1] for name in BUILT_IN)]
    folders = {first.resolve(): first}
    for folder in others:
        if (folder / "model.json").is_file():
            folders.setdefault(folder.resolve(), folder)
    return [OfferedModel(folder) for folder in folders.values()]
