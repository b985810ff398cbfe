"""The saved model's format: `model.json` and safetensors files, each with its checksum."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from ecgfuse.atomic import replacing, write_bytes, write_json
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.class_names import class_names
from ecgfuse.inference.classifier import Classifier, ClassifierSettings
from ecgfuse.inference.encoders import AnyEncoder
from ecgfuse.inference.leads import LeadMode
from ecgfuse.inference.model_extensions import noted_extensions, with_extensions_checked
from ecgfuse.inference.results import UNREADABLE
from ecgfuse.inference.weights import Weights, content_of, files_in, load_arrays, pack_arrays
from ecgfuse.inputs import INPUTS, PICTURES, InputKind
from ecgfuse.options import Options, not_one_of, parse
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import AnySegmenter
from ecgfuse.tasks import TASKS, Task, task_for
from ecgfuse.tasks.calibration import Calibration
from ecgfuse.views import AnyView

MODEL_VERSION = 3
"""Format 3 names the kinds of task and input, where formats 1 and 2 had a flag for each."""


class ModelCard(Options):
    """What a model was trained on, and every setting on the way from a file to its features.

    `task` is the data set's own name for its labels, and `outcome` is the kind of task.
    """

    ecgfuse: str
    dataset: str
    task: str | None
    simulated: bool
    outcome: str
    classes: tuple[str, ...]
    names: dict[str, str] = Field(
        default_factory=lambda card: class_names(card.get("dataset", ""), card.get("classes", ()))
    )
    positive: str | None = None
    learns_noise: bool = False
    input: str
    leads: tuple[str, ...]
    lead_mode: LeadMode
    unit: Literal["recording", "segment"]
    denoise: DenoiseOptions
    segment: AnySegmenter
    views: dict[str, AnyView]
    encoders: dict[str, AnyEncoder]
    frozen: bool
    extensions: dict[str, str] = Field(default_factory=noted_extensions)

    @field_validator("outcome", "input")
    @classmethod
    def _is_known(cls, given: str, field: ValidationInfo) -> str:
        table = TASKS if field.field_name == "outcome" else INPUTS
        if given not in table:
            raise ValueError(not_one_of("kind", given, table))
        return given

    @property
    def task_kind(self) -> Task:
        return task_for(self.classes, self.outcome, self.positive)

    @property
    def kind(self) -> InputKind:
        return INPUTS[self.input]

    @property
    def multilabel(self) -> bool:
        return TASKS[self.outcome].multilabel

    @property
    def pictures(self) -> bool:
        return self.kind is PICTURES

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of the label table that the model needs beside a recording."""
        return tuple({name: 0 for view in self.views.values() for name in view.needed_columns})

    @property
    def answer_classes(self) -> tuple[str, ...]:
        """The classes that a prediction gives probabilities for: all but learned noise."""
        if TASKS[self.outcome].numeric:
            return ()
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


@dataclass(frozen=True)
class SavedModel:
    """All that a model's folder holds. A model that was just fitted has its weights in memory."""

    card: ModelCard
    folds: Sequence[FoldModel]
    weights: Weights


class _Fold(Options):
    calibration: dict[str, Any]
    classifiers: dict[str, ClassifierSettings]


class _Contents(Options):
    version: int
    card: ModelCard
    folds: tuple[_Fold, ...]
    files: dict[str, str]
    checksum: str


def save_model(target: Path, model: SavedModel) -> None:
    card, folds = model.card, model.folds
    with replacing(target) as draft:
        for name, file in model.weights.items():
            write_bytes(draft / "encoders" / name, content_of(file))
        for number, fold in enumerate(folds):
            for key, classifier in fold.classifiers.items():
                write_bytes(draft / _heads_file(number, key), pack_arrays(classifier.arrays))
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


def read_model(folder: Path) -> SavedModel:
    """Check every file of the model, and load all but the encoders' weights."""
    contents = _read_contents(folder / "model.json")
    for name, digest in contents.files.items():
        file = folder / name
        inside = not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
        if not (inside and file.is_file() and _digest(file) == digest):
            raise _damaged(file)
    task = contents.card.task_kind
    folds = [
        FoldModel(
            {
                key: Classifier(settings, task, load_arrays(folder / _heads_file(number, key)))
                for key, settings in fold.classifiers.items()
            },
            parse(task.calibration, fold.calibration, str(folder / "model.json")),
        )
        for number, fold in enumerate(contents.folds)
    ]
    return SavedModel(contents.card, folds, files_in(folder / "encoders"))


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
    if version < 3:
        given["card"] = _with_kinds(given["card"])
    try:
        return parse(_Contents, given, str(file))
    except EcgfuseError as error:
        raise EcgfuseError(f"{error} A newer ecgfuse made this model: upgrade ecgfuse.") from None


def _with_kinds(card: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags of formats 1 and 2 into kinds."""
    outcome = "findings" if card.pop("multilabel", False) else "single_label"
    return card | {
        "outcome": outcome,
        "input": "pictures" if card.pop("pictures", 0) else "signals",
    }


def _heads_file(fold: int, key: str) -> str:
    return f"heads/fold{fold}-{key}.safetensors"


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _checksum(contents: Mapping[str, Any]) -> str:
    """Hash the values in their order, so that a change of line endings is no damage."""
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()


def _damaged(file: Path) -> EcgfuseError:
    return EcgfuseError(
        f"{file} is missing or damaged, so the model cannot be used. "
        "Copy the model's folder again, or rebuild it with `dvc repro`."
    )
