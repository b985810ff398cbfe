"""The table of encoders: each turns one view into features."""

from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field, SerializeAsAny, field_validator

from ecgfuse.arrays import Pooling, Shape
from ecgfuse.inference.builtin import built_in_folder
from ecgfuse.options import Kinds, Options, by_kind, table_of

if TYPE_CHECKING:
    from ecgfuse.networks.branch import Branch

_POOLING = (
    "Average the feature maps over the whole image (`global`), over `time` only, which keeps "
    "the rows, over `height` only, which keeps the columns, or not at all (`none`)."
)


Widths = tuple[Annotated[int, Field(ge=1)], ...]

_PICKLES = (".pt", ".pth", ".bin", ".ckpt", ".pkl", ".pickle", ".tar", ".h5")


class Encoder(Options):
    kind: str
    takes: ClassVar[tuple[str, ...]]
    weights: str = Field(
        "random",
        description="`random`, a `.safetensors` file, or a trained ecgfuse model to start from: "
        "its folder, or a built-in model such as `diagnosis@1`. A name without a number is `@1`.",
    )
    frozen: bool = Field(False, description="Keep the starting weights while other encoders train.")

    @property
    def needs_training(self) -> bool:
        return self.weights == "random"

    @property
    def stages_frozen(self) -> int:
        """How many early stages are the same in every fold's trained network."""
        return 0

    @property
    def weights_file(self) -> str | None:
        """The file or model of starting weights that the parameters name, if any."""
        return None if self.weights in ("pretrained", "random") else self.weights

    def starting_file(self, home: Path) -> Path | None:
        """Where `weights_file` is: a safetensors file, or a model's `model.json`, which holds the
        checksums of its weights. It may not exist."""
        if self.weights_file is None:
            return None
        path = home / Path(self.weights).expanduser()
        if path.suffix == ".safetensors" or path.name == "model.json":
            return path
        if not (path / "model.json").exists():
            # A bare name is the first release, so that a study never changes under its user.
            path = built_in_folder(self.weights, newest=False) or path
        return path / "model.json"

    @field_validator("weights")
    @classmethod
    def _no_pickle(cls, given: str) -> str:
        published = cls.model_fields["weights"].default == "pretrained"
        if not given or given.endswith(_PICKLES) or (given == "pretrained" and not published):
            words = "pretrained, random" if published else "random"
            raise ValueError(
                f"{given!r} is not allowed. Allowed: {words}, a .safetensors file, a saved model"
            )
        return given

    def kept_axes(self, shape: Shape) -> Shape:
        """The sizes of a view that its features' shape depends on."""
        return ()

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        """Make the branch for rows of `shape`.

        Published weights are loaded, with relative paths under `home`. Without `home` they are
        not: the caller has saved weights to put in.
        """
        from ecgfuse.networks.strides import with_safe_strides

        return with_safe_strides(self._network(shape, home))

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        raise NotImplementedError


class ImageEncoder(Encoder):
    takes = ("image",)
    pooling: Pooling = Field("global", description=_POOLING)

    def kept_axes(self, shape: Shape) -> Shape:
        return {"global": (), "time": shape[:1], "height": shape[1:2], "none": shape[:2]}[
            self.pooling
        ]


class Backbone(ImageEncoder):
    """An image network that starts from published weights."""

    weights: str = Field(
        "pretrained",
        description="`pretrained` (from Hugging Face), `random`, a `.safetensors` file, or a "
        "trained ecgfuse model: its folder, or a built-in model's name.",
    )
    stage: tuple[int, ...] = Field(
        (-1,),
        min_length=1,
        description="The network stage that gives the features, or a list of them. "
        "For a ResNet 0 to 4 are strides 2 to 32; -1 is the last.",
    )
    frozen_stages: int = Field(
        0,
        ge=0,
        description="How many of the first stages keep their weights in training. Their output "
        "is computed once, except for images that augmentation or SMOTE changes.",
    )

    @property
    def needs_training(self) -> bool:
        return False

    @property
    def stages_frozen(self) -> int:
        return self.frozen_stages

    @field_validator("stage", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, int | str) else given


class Timm(Backbone):
    """Any image model of the timm library."""

    kind: str = "timm"
    model: str = Field("resnet18.a1_in1k", description="The model's name in timm.")

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.backbones import timm_branch

        return timm_branch(self.model, self.weights, self.stage, self.pooling, shape, home)


class GoogLeNet(Backbone):
    """torchvision's GoogLeNet. Its weights are published only as a pickle, so give it a file."""

    kind: str = "googlenet"

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.backbones import googlenet_branch

        return googlenet_branch(self.weights, self.stage, self.pooling, home)


class BlendNet(ImageEncoder):
    """A branch of BlendNet: layers of 3×3 convolution, ReLU and 2×2 pooling."""

    kind: str = "blendnet"
    channels: Widths = Field((16, 32, 64, 64), min_length=1, description="The width of each layer.")
    batch_norm: bool = Field(False, description="Normalise each layer's output.")
    stride: int = Field(
        1, ge=1, description="The first layer's step. Its kernel is `2 * stride + 1` pixels wide."
    )
    pooling: Pooling = Field("none", description=_POOLING)

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.blendnet import blendnet_branch

        return blendnet_branch(shape[-1], self.channels, self.pooling, self.batch_norm, self.stride)


class LightResAttNet(ImageEncoder):
    """Pre-activation residual blocks with spatial attention."""

    kind: str = "light-resattnet"
    channels: Widths = Field(
        (32, 64, 128, 256), min_length=2, description="The first layer's width, then each block's."
    )

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.resattnet import resattnet_branch

        return resattnet_branch(shape[-1], self.channels, self.pooling)


class SignalEncoder(Encoder):
    """A network that reads rows `(samples,)` or `(channels, samples)`."""

    takes = ("signal",)
    crop: float = Field(
        1.0,
        gt=0,
        le=1,
        description="Train on random crops of this share of the segment. The features are then "
        "the mean over crops that overlap by half.",
    )

    def crop_samples(self, shape: Shape) -> int:
        return max(round(self.crop * shape[-1]), 1)


class SequenceEncoder(SignalEncoder):
    """A network that reads the signal in steps of a few samples."""

    width: int = Field(128, ge=4, multiple_of=4, description="The size of the hidden state.")
    layers: int = Field(2, ge=1, description="The number of layers.")
    dropout: float = Field(0.2, ge=0, lt=1, description="Dropout between layers.")
    patch: int = Field(10, ge=1, description="Samples read in one step.")


class Lstm(SequenceEncoder):
    """An LSTM whose outputs are averaged over time."""

    kind: str = "lstm"

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.sequences import LstmBranch

        crop = self.crop_samples(shape)
        return LstmBranch(shape, crop, self.width, self.layers, self.dropout, self.patch)


class Transformer(SequenceEncoder):
    """A small transformer with four attention heads."""

    kind: str = "transformer"

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.sequences import TransformerBranch

        crop = self.crop_samples(shape)
        return TransformerBranch(shape, crop, self.width, self.layers, self.dropout, self.patch)


class ResNet1d(SignalEncoder):
    """A one-dimensional ResNet. Its first layer and each block halve the length."""

    kind: str = "resnet1d"
    channels: Widths = Field(
        (32, 64, 128, 128), min_length=1, description="The width of each residual block."
    )
    kernel: int = Field(7, ge=3, description="The taps of a block's convolutions, made odd.")
    pooling: Literal["average", "average-max"] = Field(
        "average", description="The features are each channel's mean over time, or its peak too."
    )
    recurrent: int = Field(
        0,
        ge=0,
        description="The width, in each direction, of a two-way GRU after the blocks; 0 is none. "
        "Its outputs are pooled like the last block's, and both make up the features.",
    )

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.sequences import ResNet1dBranch

        crop, peaks = self.crop_samples(shape), self.pooling == "average-max"
        return ResNet1dBranch(shape, crop, self.channels, self.kernel | 1, peaks, self.recurrent)


class Identity(Encoder):
    """The view's own numbers. Table views get it unless `encoders` names them."""

    kind: str = "identity"
    takes = ("table", "signal")

    @property
    def needs_training(self) -> bool:
        return False

    def kept_axes(self, shape: Shape) -> Shape:
        return shape

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.branch import IdentityBranch

        return IdentityBranch(prod(shape))


ENCODERS: Kinds[Encoder] = table_of(
    Timm,
    GoogLeNet,
    BlendNet,
    LightResAttNet,
    Lstm,
    ResNet1d,
    Transformer,
    Identity,
    extended=Encoder,
)
AnyEncoder = Annotated[SerializeAsAny[Encoder], by_kind(ENCODERS)]
