"""The saved model's format: `model.json` and safetensors files, each with its checksum."""

import hashlib
import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import Field

from ecgfuse.atomic import replacing, write_json
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.class_names import class_names
from ecgfuse.inference.classifier import Classifier, ClassifierSettings
from ecgfuse.inference.encoders import AnyEncoder
from ecgfuse.inference.leads import LeadMode
from ecgfuse.inference.model_extensions import noted_extensions, with_extensions_checked
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.weights import load_arrays, save_arrays
from ecgfuse.options import Options, parse
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import AnySegmenter
from ecgfuse.tasks import Task, task_for
from ecgfuse.tasks.calibration import Calibration
from ecgfuse.tasks.findings import Platt
from ecgfuse.tasks.single_label import Temperature
from ecgfuse.views import AnyView

MODEL_VERSION = 2
"""Format 2 added keys whose defaults are what format 1 meant, so both are read alike."""


class ModelCard(Options):
    """What a model was trained on, and every setting on the way from a file to its features."""

    ecgfuse: str
    dataset: str
    task: str | None
    simulated: bool
    classes: tuple[str, ...]
    leads: tuple[str, ...]
    lead_mode: LeadMode
    unit: Literal["recording", "segment"]
    denoise: DenoiseOptions
    segment: AnySegmenter
    views: dict[str, AnyView]
    encoders: dict[str, AnyEncoder]
    frozen: bool
    multilabel: bool = False
    pictures: bool = False
    learns_noise: bool = False
    names: dict[str, str] = Field(
        default_factory=lambda card: class_names(card.get("dataset", ""), card.get("classes", ()))
    )
    extensions: dict[str, str] = Field(default_factory=noted_extensions)

    @property
    def task_kind(self) -> Task:
        return task_for(self.classes, self.multilabel)

    @property
    def answer_classes(self) -> tuple[str, ...]:
        """The classes that a prediction gives probabilities for: all but learned noise."""
        return tuple(c for c in self.classes if c != UNREADABLE or not self.learns_noise)

    @property
    def segment_s(self) -> float:
        return self.segment.samples(self.denoise.rate_hz) / self.denoise.rate_hz

    def is_frozen(self, view: str) -> bool:
        return self.frozen or self.encoders[view].frozen

    def view_shape(self, name: str) -> tuple[int, ...]:
        rate_hz = self.denoise.rate_hz
        return self.views[name].row_shape(self.segment.samples(rate_hz), rate_hz, self.leads)


@dataclass(frozen=True)
class FoldModel:
    """One fold's classifiers, by the names of `model_keys`, and their calibration."""

    classifiers: Mapping[str, Classifier]
    calibration: Calibration


class _Fold(Options):
    calibration: Temperature | Platt
    classifiers: dict[str, ClassifierSettings]


class _Contents(Options):
    version: int
    card: ModelCard
    folds: tuple[_Fold, ...]
    files: dict[str, str]
    checksum: str


def save_model(target: Path, card: ModelCard, folds: Sequence[FoldModel], encoders: Path) -> None:
    """Write the model, with a copy of the weights in `encoders/<view>/`."""
    with replacing(target) as draft:
        for view in card.views:
            shutil.copytree(encoders / view, draft / "encoders" / view)
        for number, fold in enumerate(folds):
            for key, classifier in fold.classifiers.items():
                save_arrays(draft / _heads_file(number, key), classifier.arrays)
        files = sorted(draft.rglob("*.safetensors")) + sorted(draft.rglob("*.onnx"))
        contents = {
            "version": MODEL_VERSION,
            "card": card.model_dump(mode="json"),
            "folds": [
                {
                    "calibration": fold.calibration.model_dump(mode="json"),
                    "classifiers": {
                        key: each.settings.model_dump(mode="json")
                        for key, each in fold.classifiers.items()
                    },
                }
                for fold in folds
            ],
            "files": {file.relative_to(draft).as_posix(): _digest(file) for file in files},
        }
        write_json(draft / "model.json", contents | {"checksum": _checksum(contents)})


def read_model(folder: Path) -> tuple[ModelCard, list[FoldModel]]:
    """Check every file of the model, and load all but the encoders' weights."""
    contents = _read_contents(folder / "model.json")
    for name, digest in contents.files.items():
        file = folder / name
        inside = not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
        if not (inside and file.is_file() and _digest(file) == digest):
            raise _damaged(file)
    task = contents.card.task_kind
    return contents.card, [
        FoldModel(
            {
                key: Classifier(settings, task, load_arrays(folder / _heads_file(number, key)))
                for key, settings in fold.classifiers.items()
            },
            fold.calibration,
        )
        for number, fold in enumerate(contents.folds)
    ]


def _read_contents(file: Path) -> _Contents:
    if not file.is_file():
        raise EcgfuseError(
            f"{file.parent} is not a saved model: it has no model.json. Train one with "
            "`dvc repro`, or name a built-in model or a model's folder with --model."
        )
    try:
        given = json.loads(file.read_bytes())
        version = int(given["version"])
    except (ValueError, KeyError, TypeError):
        raise _damaged(file) from None
    if version > MODEL_VERSION:
        raise EcgfuseError(
            f"{file} has model format {version}, newer than format {MODEL_VERSION} which this "
            "ecgfuse reads. Upgrade ecgfuse."
        )
    if given.get("checksum") != _checksum({k: v for k, v in given.items() if k != "checksum"}):
        raise _damaged(file)
    given["card"] = with_extensions_checked(file.parent, given["card"])
    try:
        return parse(_Contents, given, str(file))
    except EcgfuseError as error:
        raise EcgfuseError(f"{error} A newer ecgfuse made this model: upgrade ecgfuse.") from None


def _heads_file(fold: int, key: str) -> str:
    return f"heads/fold{fold}-{key}.safetensors"


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _checksum(contents: Mapping[str, Any]) -> str:
    """Of the values in their order, so that a change of line endings is no damage."""
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()


def _damaged(file: Path) -> EcgfuseError:
    return EcgfuseError(
        f"{file} is missing or damaged, so the model cannot be used. "
        "Copy the model's folder again, or rebuild it with `dvc repro`."
    )
