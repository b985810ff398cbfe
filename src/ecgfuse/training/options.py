"""The settings of end-to-end training."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ecgfuse.inference.fusion import MapPooling
from ecgfuse.options import Options, not_one_of


class Top(Options):
    """The dense layers between the fused features and the classes."""

    pooling: MapPooling = Field("flatten", description="How feature maps become vectors.")
    batch_norm: bool = Field(
        False, description="Standardise the features first, so that one rate suits any encoder."
    )
    widths: tuple[Annotated[int, Field(ge=2)], ...] = Field(
        (), description="The size of each hidden layer."
    )
    dropout: float = Field(0.0, ge=0, lt=1, description="Dropout before the last layer.")


# BlendNet names these networks' "dense layer settings" without giving them. Each preset pools as
# the network does, and takes the width of its last features and its dropout in torchvision.
TOP_PRESETS = {
    "inception-v3": {"pooling": "average", "widths": (2048,), "dropout": 0.5},
    "resnet152v2": {"pooling": "average", "widths": (2048,), "dropout": 0.0},
    "densenet169": {"pooling": "average", "widths": (1664,), "dropout": 0.0},
    "mobilenet-v2": {"pooling": "average", "widths": (1280,), "dropout": 0.2},
}


class Ectopy(Options):
    """Simulated ectopic rhythms, made from training segments of one class and given another."""

    of: str = Field(description="The class of the source segments, a regular rhythm.")
    becomes: str = Field(description="The class of the result.")
    premature: float = Field(0.0, ge=0, le=0.5, description="The chance of premature beats.")
    tachycardia: float = Field(0.0, ge=0, le=0.5, description="The chance of a wide tachycardia.")


class Augment(Options):
    """Random changes to training rows. The keys up to `ectopy` change the segment itself, and
    its views are rendered again, so that they agree. Frozen encoders see no change."""

    gain: float = Field(0.0, ge=0, lt=1, description="Scale the signal by up to this share.")
    polarity: float = Field(0.0, ge=0, le=1, description="The chance of turning it upside down.")
    stretch: float = Field(
        0.0, ge=0, le=0.5, description="Stretch or squeeze time by up to this share."
    )
    lead_dropout: float = Field(
        0.0, ge=0, lt=1, description="The chance of losing each lead, with joint leads."
    )
    noise: float = Field(
        0.0,
        ge=0,
        description="Add noise, from hiss to baseline wander, of up to this many times the "
        "lead's standard deviation.",
    )
    bursts: float = Field(
        0.0, ge=0, le=1, description="The chance that noise is one short burst, five times as high."
    )
    dropouts: float = Field(
        0.0, ge=0, le=1, description="The chance that up to a fifth of the segment goes flat."
    )
    share: float = Field(
        1.0, gt=0, le=1, description="The share of rows that the keys above apply to."
    )
    ectopy: Ectopy | None = Field(None, description="Simulate ectopic rhythms, in single leads.")
    contrast: float = Field(
        0.0, ge=0, description="Scale images' contrast by a factor whose logarithm is up to this."
    )
    negative: float = Field(0.0, ge=0, le=1, description="The chance of an image's negative.")
    shift: float = Field(
        0.0, ge=0, le=1, description="Roll images sideways by up to this share of their width."
    )
    mask: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Blank a band of an image's rows and one of its columns, up to this share.",
    )

    @property
    def changes_signal(self) -> bool:
        chances = self.polarity, self.lead_dropout, self.dropouts, self.ectopy
        return any((self.gain, self.stretch, self.noise, *chances))


class TrainingOptions(Options):
    """End-to-end training of the encoders, their fusion and a dense top."""

    epochs: int = Field(0, ge=0, description="Maximum epochs; 0 freezes the encoders.")
    batch_size: int = Field(32, ge=2, description="Rows in a step, over all processes.")
    optimizer: Literal["adam", "adamw", "sgd", "rmsprop"] = Field(
        "adam", description="`sgd` has momentum 0.9."
    )
    learning_rate: float = Field(1e-3, gt=0, description="The highest rate of the schedule.")
    encoder_rate: float = Field(1.0, gt=0, description="Multiplies the encoders' rate.")
    weight_decay: float = Field(0.0, ge=0, description="Applies to neither biases nor norms.")
    schedule: Literal["constant", "cosine", "one-cycle"] = Field(
        "constant",
        description="`cosine` lowers the rate to 0 at the last step. `one-cycle` does so after "
        "raising it for 30% of the steps.",
    )
    warmup_epochs: float = Field(0.0, ge=0, description="Raise the rate from 0 over this time.")
    rate_decay: float = Field(1.0, gt=0, le=1, description="Multiplies the rate each epoch.")
    top_epochs: int = Field(0, ge=0, description="Fit only the top in this many first epochs.")
    average_epochs: float = Field(
        0.0,
        ge=0,
        description="Validate and keep a moving average of the weights over about this time.",
    )
    patience: int | None = Field(
        None,
        ge=1,
        description="Stop after this many epochs without a lower validation loss, and keep the "
        "best epoch. With null, keep the last.",
    )
    class_weights: bool = Field(False, description="Weigh the classes equally in the loss.")
    focal_gamma: float = Field(0.0, ge=0, description="Focal loss's exponent; 0 is cross-entropy.")
    focal_alpha: float = Field(1.0, gt=0, description="Focal loss's scale.")
    resample: Literal["none", "undersample", "smote-enn"] = Field(
        "none", description="How the training rows' classes are evened out."
    )
    rotation_deg: float = Field(
        0.0, ge=0, le=180, description="Rotate training images by up to this angle."
    )
    rescale: float = Field(
        0.0, ge=0, lt=1, description="Enlarge or shrink training images by up to this share."
    )
    augment: Augment = Field(Augment(), description="Further augmentation.")
    auxiliary: tuple[str, ...] = Field(
        (),
        description="Columns of the table that the network learns as well, such as `[age, sex]`. "
        "They are not part of the model. One that the data lacks is skipped with a warning.",
    )
    auxiliary_weight: float = Field(
        0.5, gt=0, description="The weight of each auxiliary column's loss, beside the label's."
    )
    view_dropout: float = Field(
        0.0, ge=0, lt=1, description="The chance that a view's features are zeroed for a row."
    )
    top: Top = Field(
        Top(), description=f"The dense top's keys, or a preset: {', '.join(TOP_PRESETS)}."
    )
    mixed_precision: bool | None = Field(
        None,
        description="Train in 16 bits, if the device has them. With null, on CUDA only.",
    )
    processes: int = Field(1, ge=1, description="Train on this many processes, one per GPU if any.")

    @property
    def changes_images(self) -> bool:
        """Whether a row's images may differ from the stored ones."""
        augment = self.augment
        moved = self.rotation_deg or self.rescale or augment.shift or augment.mask
        shaded = augment.contrast or augment.negative
        return bool(moved or shaded or augment.changes_signal or self.resample == "smote-enn")

    @model_validator(mode="after")
    def _encoders_get_an_epoch(self) -> Self:
        if 0 < self.epochs <= self.top_epochs:
            raise ValueError("top_epochs leaves the encoders no epoch. Set it below epochs")
        return self

    @field_validator("top", mode="before")
    @classmethod
    def _preset(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in TOP_PRESETS:
            raise ValueError(not_one_of("preset", given, TOP_PRESETS))
        return TOP_PRESETS[given] if isinstance(given, str) else given
