"""Everything that decides how a model is fitted, whatever data it is fitted on."""

import re
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, field_validator, model_validator

from ecgfuse.arrays import Shape
from ecgfuse.errors import EcgfuseError, naming
from ecgfuse.evaluation.scoring import EvaluateOptions
from ecgfuse.inference.encoders import ENCODERS, AnyEncoder, Encoder, Identity, SignalEncoder
from ecgfuse.inference.heads import AnyHead
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.leads import LeadMode
from ecgfuse.options import Options, not_one_of
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import AnySegmenter, Beats
from ecgfuse.tasks import Task
from ecgfuse.tasks.calibration import CalibrationOptions
from ecgfuse.tasks.two_classes import TwoClasses
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.options import TrainingOptions
from ecgfuse.views import AnyView

if TYPE_CHECKING:
    from ecgfuse.cohort.cohort import Cohort

Rules = list[tuple[bool, str]]
"""Whether each rule is broken, and what to say if it is."""


class Settings(Options):
    """The sections of a recipe that describe the model and its fitting."""

    seed: int = Field(
        ge=0, lt=2**31, description="Seeds the simulated data, the split and all fitting."
    )
    denoise: DenoiseOptions
    segment: AnySegmenter
    views: dict[str, AnyView] = Field(min_length=1)
    encoders: dict[str, AnyEncoder]
    training: TrainingOptions
    fusion: FusionOptions
    head: AnyHead
    calibration: CalibrationOptions
    evaluate: EvaluateOptions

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

    def view_shape(self, view: str, leads: tuple[str, ...]) -> Shape:
        rate_hz = self.denoise.rate_hz
        return self.views[view].row_shape(self.segment.samples(rate_hz), rate_hz, leads)

    @property
    def network_views(self) -> list[str]:
        """The views in the trained network: all but frozen ones with their own classical head."""
        return [
            view
            for view in ([] if self.frozen else self.views)
            if not self.is_frozen(view)
            or not self.fusion.head_per_view
            or self.fusion.heads.get(view, self.head).trained_with_encoders
        ]

    @property
    def network_mode(self) -> LeadMode:
        """How the trained network reads the leads. For a joint classical head it reads them
        singly, unless a view needs all of them."""
        dense = any(head.trained_with_encoders for head in self.heads)
        singly = self.fusion.leads == "joint" and not (dense or self._reads_all_leads)
        return "shared" if singly else self.fusion.leads

    def for_cohort(self, cohort: "Cohort") -> Self:
        """Check the settings against the data, and fill in what the views take from its table."""
        views = {}
        for name, view in self.views.items():
            with naming(f"views.{name}"):
                views[name] = cohort.completed(view)
        with naming("evaluate.subgroups"):
            for name in self.evaluate.subgroups:
                cohort.column(name)
        completed = self.model_copy(update={"views": views})
        try:
            completed.check_shapes(cohort.leads)
            check(self.task_rules(type(self.task_for(cohort.task))))
        except ValueError as error:
            raise EcgfuseError(f"{str(error).rstrip('.')}.") from None
        return completed

    def task_for(self, task: Task) -> Task:
        """Return the task that is scored when the data's own is `task`."""
        positive = self.evaluate.positive
        return task if positive is None else TwoClasses.of(task, positive)

    def task_rules(self, kind: type[Task]) -> Rules:
        """Return the rules that depend on the kind of task."""
        options, one_class = self.training, not (kind.multilabel or kind.numeric)
        return [
            (
                options.resample != "none" and not one_class,
                f"training.resample: {options.resample} needs one class for each recording, and "
                f"this task is {kind.kind}. Set it to none and use training.class_weights",
            ),
            (
                bool(self.calibration.weights) and not one_class,
                "calibration.weights needs one label a record, and this task is "
                f"{kind.kind}. Leave it out",
            ),
            (
                options.augment.ectopy is not None and kind.numeric,
                "training.augment.ectopy changes a class, and this task has none. Remove it",
            ),
        ]

    @property
    def _reads_all_leads(self) -> bool:
        return any(view.all_leads and view.reads_recording for view in self.views.values())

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
        if self.fusion.kind == "blend" and len(self.views) != 2:
            raise ValueError(
                f"fusion.kind: blend needs exactly two views, not {len(self.views)}. "
                "Use concat, vote or stack"
            )
        check(self._rules())
        return self

    def check_shapes(self, leads: tuple[str, ...]) -> None:
        """Raise `ValueError` if a view cannot be made of `leads`, or a blend's views differ."""
        shapes = []
        for name in self.views:
            try:
                shapes.append(self.view_shape(name, leads))
            except EcgfuseError as error:
                raise ValueError(f"views.{name}: {error}") from None
        encoder, *others = map(self.encoder_of, self.views)
        # Different networks may still agree in shape, which only building them can tell.
        alike = self.fusion.kind == "blend" and others == [encoder]
        if alike and encoder.kept_axes(shapes[0]) != encoder.kept_axes(shapes[1]):
            raise ValueError(
                f"fusion.kind: blend needs features of one shape, but the views are {shapes[0]} "
                f"and {shapes[1]}. Give them one size, or use concat"
            )

    def _check_view(self, name: str) -> None:
        output = self.views[name].output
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

    def _rules(self) -> Rules:
        fusion, options, calibration = self.fusion, self.training, self.calibration
        dense = any(head.trained_with_encoders for head in self.heads)
        context = isinstance(self.segment, Beats) and bool(self.segment.context_s)
        trained = [self.encoder_of(view) for view in self.views if not self.is_frozen(view)]
        crops = {each.crop for each in trained if isinstance(each, SignalEncoder)} - {1}
        on_windows = self.network_mode == "joint"
        return [
            (
                options.resample == "smote-enn" and on_windows,
                "training.resample: smote-enn mixes single leads, and this network reads all "
                "leads at once. Use undersample or training.class_weights",
            ),
            (
                options.augment.lead_dropout > 0 and not on_windows,
                "training.augment.lead_dropout needs a network over all leads. Set it to 0, or "
                "set fusion.leads to joint and head.kind to dense",
            ),
            (
                options.augment.ectopy is not None
                and (on_windows or len(trained) < len(self.network_views)),
                "training.augment.ectopy needs a network of single leads with no frozen encoder. "
                "Remove it",
            ),
            (
                len(crops) > 1,
                "encoders: the views of a segment get the same crop or none. Give `crop` one value",
            ),
            (
                not context and any(view.needs_context for view in self.views.values()),
                "segment: a view compares each beat with those around it. Set segment.kind to "
                "beats and segment.context_s to 150",
            ),
            (
                context and options.augment.changes_signal,
                "training.augment cannot change beats that have a context. Keep only its keys "
                "for images",
            ),
            (
                self.frozen and bool(options.auxiliary),
                "training.auxiliary applies to trained encoders. Set training.epochs, or remove it",
            ),
            (
                self.frozen and dense,
                "head.kind: dense is trained with the encoders. Set training.epochs, or use mlp",
            ),
            (
                dense and fusion.kind == "stack",
                "head.kind: dense cannot be stacked. Use vote, or a classical head",
            ),
            (
                fusion.leads != "joint" and self._reads_all_leads,
                "fusion.leads: a view reads all leads at once. Set fusion.leads to joint",
            ),
            (
                fusion.leads == "joint" and self.segment.kind != "window",
                "fusion.leads: joint needs window segments. Use shared or separate",
            ),
            (
                self.frozen and fusion.kind == "blend" and fusion.alpha == "learn",
                "fusion.alpha: learn needs trained encoders. Set training.epochs, or use search",
            ),
            (
                self.frozen and options.resample != "none",
                "training.resample applies to trained encoders. Set training.epochs, or set it "
                "to none and use head.balanced",
            ),
            (
                bool(calibration.sensitivity or calibration.specificity)
                and self.evaluate.positive is None,
                "calibration: a target sensitivity or specificity needs a positive class. Name "
                "it with evaluate.positive",
            ),
        ]


def check(rules: Rules) -> None:
    """Raise `ValueError`, as a validator does, with the message of the first broken rule."""
    for broken, message in rules:
        if broken:
            raise ValueError(message)
