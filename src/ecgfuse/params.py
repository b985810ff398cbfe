"""`params.yaml`: its sections, and the rules that span them."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ecgfuse.analysis.options import AnalysisOptions
from ecgfuse.datasets import DatasetOptions
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.scoring import EvaluateOptions
from ecgfuse.evaluation.splits import SplitOptions
from ecgfuse.formats.text import decode
from ecgfuse.inference.encoders import ENCODERS, AnyEncoder, Encoder, Identity
from ecgfuse.inference.heads import AnyHead
from ecgfuse.inference.heads.head import Head
from ecgfuse.options import Options, not_one_of, parse
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import AnySegmenter, Beats
from ecgfuse.tasks.calibration import CalibrationOptions
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.layout import training_rules
from ecgfuse.training.options import TrainingOptions
from ecgfuse.views import AnyView

PARAMS_VERSION = 1


class Params(Options):
    """A study's parameters. Every section must be there, since `dvc.yaml` names each one."""

    version: int = Field(PARAMS_VERSION, ge=1, description="The format of this file.")
    seed: int = Field(
        ge=0, lt=2**31, description="Seeds the simulated data, the split and all fitting."
    )
    dataset: DatasetOptions
    denoise: DenoiseOptions
    segment: AnySegmenter
    split: SplitOptions
    views: dict[str, AnyView] = Field(min_length=1)
    encoders: dict[str, AnyEncoder]
    training: TrainingOptions
    fusion: FusionOptions
    head: AnyHead
    calibration: CalibrationOptions
    evaluate: EvaluateOptions
    analyses: AnalysisOptions

    @property
    def frozen(self) -> bool:
        return self.training.epochs == 0

    def is_frozen(self, view: str) -> bool:
        return self.frozen or self.encoder_of(view).frozen

    @property
    def heads(self) -> tuple[Head, ...]:
        """The one head, or with `vote` and `stack` each view's."""
        views = self.views if self.fusion.head_per_view else [""]
        return tuple(self.fusion.heads.get(view, self.head) for view in views)

    def encoder_of(self, view: str) -> Encoder:
        if view not in self.encoders and self.views[view].output == "table":
            return Identity()
        return self.encoders.get(view) or self.encoders["default"]

    def view_shape(self, view: str) -> tuple[int, ...]:
        rate_hz = self.denoise.rate_hz
        return self.views[view].row_shape(
            self.segment.samples(rate_hz), rate_hz, self.dataset.leads
        )

    @field_validator("views")
    @classmethod
    def _names_suit_files(cls, views: dict[str, Any]) -> dict[str, Any]:
        for name in views:
            if name == "default" or not re.fullmatch(r"[A-Za-z][\w-]{0,40}", name, re.ASCII):
                raise ValueError(
                    f"{name!r} cannot name a view. Start with a letter, go on with letters, "
                    "digits, - or _, and avoid 'default'"
                )
        return views

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        for section, names in (("encoders", self.encoders), ("fusion.heads", self.fusion.heads)):
            allowed = [*self.views, "default"] if section == "encoders" else [*self.views]
            for name in names:
                if name not in allowed:
                    raise ValueError(f"{section}: {not_one_of('view', name, allowed)}")
        for name in self.views:
            self._check_view(name)
        if self.fusion.kind == "blend":
            self._check_blend()
        for broken, message in self._rules():
            if broken:
                raise ValueError(message)
        return self

    def _check_view(self, name: str) -> None:
        output = self.views[name].output
        try:
            self.view_shape(name)
        except EcgfuseError as error:
            raise ValueError(f"views.{name}: {error}") from None
        if self.views[name].needs_millivolts and self.segment.zscore:
            raise ValueError(f"views.{name} is drawn in millivolts. Set segment.zscore to false")
        if output != "table" and not {name, "default"} & set(self.encoders):
            raise ValueError(f"encoders: view {name!r} has none. Add encoders.default")
        encoder = self.encoder_of(name)
        if output not in encoder.takes:
            allowed = ", ".join(kind for kind, each in ENCODERS.items() if output in each.takes)
            raise ValueError(
                f"encoders: {encoder.kind} cannot read view {name!r}, whose output is "
                f"{output!r}. Set encoders.{name}.kind to one of: {allowed}"
            )
        if encoder.needs_training and self.is_frozen(name):
            raise ValueError(
                f"encoders: {encoder.kind} has no pretrained weights. Set training.epochs above 0"
            )

    def _check_blend(self) -> None:
        if len(self.views) != 2:
            raise ValueError(
                f"fusion.kind: blend needs exactly two views, not {len(self.views)}. "
                "Use concat, vote or stack"
            )
        first, second = self.views
        encoder = self.encoder_of(first)
        # Different networks may still agree in shape, which only building them can tell.
        if encoder == self.encoder_of(second):
            a, b = self.view_shape(first), self.view_shape(second)
            if encoder.kept_axes(a) != encoder.kept_axes(b):
                raise ValueError(
                    f"fusion.kind: blend needs features of one shape, but the views are {a} and "
                    f"{b}. Give them one size, or use concat"
                )

    def _rules(self) -> list[tuple[bool, str]]:
        fusion, heads = self.fusion, self.heads
        dense = [head.trained_with_encoders for head in heads]
        context = isinstance(self.segment, Beats) and bool(self.segment.context_s)
        by_segment = self.split.by == "segment"
        return [
            *training_rules(self),
            (
                not context and any(view.needs_context for view in self.views.values()),
                "segment: a view compares each beat with those around it. Set segment.kind to "
                "beats and segment.context_s to 150",
            ),
            (
                context and self.training.augment.changes_signal,
                "training.augment cannot change beats that have a context. Keep only its keys "
                "for images",
            ),
            (
                self.dataset.multilabel and bool(self.calibration.weights),
                "calibration.weights needs one label a record, since each finding gets a "
                "threshold of its own. Leave it out",
            ),
            (
                self.frozen and any(dense),
                "head.kind: dense is trained with the encoders. Set training.epochs, or use mlp",
            ),
            (
                any(dense) and fusion.kind == "stack",
                "head.kind: dense cannot be stacked. Use vote, or a classical head",
            ),
            (
                fusion.leads != "joint" and any(view.all_leads for view in self.views.values()),
                "fusion.leads: a view reads all leads at once. Set fusion.leads to joint",
            ),
            (
                self.frozen and fusion.kind == "blend" and fusion.alpha == "learn",
                "fusion.alpha: learn needs trained encoders. Set training.epochs, or use search",
            ),
            (
                self.frozen and self.training.resample != "none",
                "training.resample applies to trained encoders. Set training.epochs, or set it "
                "to none and use head.balanced",
            ),
            (
                fusion.leads == "joint" and (by_segment or self.segment.kind != "window"),
                "fusion.leads: joint needs window segments and a split that keeps a recording "
                "whole. Use shared or separate",
            ),
            (
                self.evaluate.unit != "segment" and (by_segment or self.dataset.labels_beats),
                "evaluate.unit: a split by segment, and labels on beats, are scored per segment. "
                "Set evaluate.unit to segment",
            ),
            (
                self.dataset.labels_beats and self.segment.kind != "beats",
                "segment.kind: this task labels beats. Set segment.kind to beats",
            ),
        ]


def load_params(path: Path) -> Params:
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
    return parse(Params, given, str(path))
