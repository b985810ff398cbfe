"""The settings of end-to-end training."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ecgfuse.inference.fusion import MapPooling
from ecgfuse.options import Options, not_one_of


class Top(Options):
    """The dense layers between the fused features and the classes."""

    pooling: MapPooling = Field(
        "flatten", description="What is done to features that are still maps."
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


class TrainingOptions(Options):
    """End-to-end training of the encoders, their fusion and a dense top."""

    epochs: int = Field(0, ge=0, description="The most passes; 0 keeps the encoders frozen.")
    batch_size: int = Field(32, ge=2, description="Rows in a step, over all processes.")
    optimizer: Literal["adam", "sgd", "rmsprop"] = Field(
        "adam", description="`sgd` has momentum 0.9."
    )
    learning_rate: float = Field(1e-3, gt=0, description="The rate of the first epoch.")
    rate_decay: float = Field(1.0, gt=0, le=1, description="Multiplies the rate each epoch.")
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
    top: Top = Field(
        Top(), description=f"The dense top's keys, or a preset: {', '.join(TOP_PRESETS)}."
    )
    mixed_precision: bool | None = Field(
        None,
        description="Train in 16 bits. With null, on CUDA only; CPUs gain if they have bfloat16.",
    )
    processes: int = Field(
        1, ge=1, description="Train on this many processes with torchrun, one per GPU if any."
    )

    @field_validator("top", mode="before")
    @classmethod
    def _preset(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in TOP_PRESETS:
            raise ValueError(not_one_of("preset", given, TOP_PRESETS))
        return TOP_PRESETS[given] if isinstance(given, str) else given
