"""`params.yaml`: the data of a study, beside the settings of its model."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ecgfuse.analysis.options import AnalysisOptions
from ecgfuse.datasets import DatasetOptions
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.splits import SplitOptions
from ecgfuse.formats.text import decode
from ecgfuse.options import Options, parse
from ecgfuse.tasks import TASKS
from ecgfuse.training.settings import Settings, check

PARAMS_VERSION = 1


class _Data(Options):
    version: int = Field(PARAMS_VERSION, ge=1, description="The format of this file.")
    dataset: DatasetOptions
    split: SplitOptions


class Params(Settings, _Data):
    """A study's parameters. Every section must be there, since `dvc.yaml` names each one."""

    analyses: AnalysisOptions

    @model_validator(mode="after")
    def _settings_suit_the_data(self) -> Self:
        self.check_shapes(self.dataset.leads)
        by_segment, beats = self.split.by == "segment", self.dataset.labels_beats
        check(
            [
                *self.task_rules(TASKS[self.dataset.kind]),
                (
                    self.fusion.leads == "joint" and by_segment,
                    "fusion.leads: joint needs a split that keeps a recording whole. Use shared "
                    "or separate",
                ),
                (
                    self.evaluate.unit != "segment" and (by_segment or beats),
                    "evaluate.unit: a split by segment, and labels on beats, are scored per "
                    "segment. Set evaluate.unit to segment",
                ),
                (
                    beats and self.segment.kind != "beats",
                    "segment.kind: this task labels beats. Set segment.kind to beats",
                ),
            ]
        )
        return self


def load_params(path: Path) -> Params:
    return parse(Params, read_params(path), str(path))


def read_params(path: Path) -> dict[str, Any]:
    """Return the file's sections, which are not yet validated."""
    if not path.is_file():
        raise EcgfuseError(f"{path} does not exist. Run this in a study, or see `ecgfuse init`.")
    try:
        given = YAML(typ="safe", pure=True).load(decode(path.read_bytes(), str(path)))
    except YAMLError as error:
        cause = str(error)
        if isinstance(error, MarkedYAMLError) and error.problem_mark:
            cause = f"line {error.problem_mark.line + 1}: {str(error.problem)[:120]}"
        raise EcgfuseError(f"{path} is not valid YAML ({cause}). Mend that line.") from None
    if not isinstance(given, dict):
        raise EcgfuseError(f"{path} holds no parameters. Start from one of `ecgfuse recipes`.")
    if isinstance(given.get("version"), int) and given["version"] > PARAMS_VERSION:
        raise EcgfuseError(
            f"{path} has format {given['version']}, newer than format {PARAMS_VERSION} which this "
            "ecgfuse reads. Upgrade ecgfuse."
        )
    return given
