"""The table of encoders: each turns one view into features."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, SerializeAsAny, field_validator

from ecgfuse.arrays import Pooling, Shape
from ecgfuse.options import Options, by_kind, table_of

if TYPE_CHECKING:
    from ecgfuse.networks.branch import Branch

_POOLING = (
    "Average the feature maps over the whole image (`global`), over `time` only, which keeps "
    "the rows, over `height` only, which keeps the columns, or not at all (`none`)."
)


class Encoder(Options):
    kind: str
    takes: ClassVar[tuple[str, ...]]
    needs_training: ClassVar[bool] = True
    frozen: bool = Field(False, description="Keep the starting weights while other encoders train.")

    @property
    def weights_file(self) -> str | None:
        """The file of starting weights that the parameters name, if any."""
        return None

    def kept_axes(self, shape: Shape) -> Shape:
        """The sizes of a view that its features' shape depends on."""
        return ()

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        """Make the branch for rows of `shape`.

        Starting weights are loaded, with relative paths under `home`. Without `home` they are
        not: the caller has saved weights to put in.
        """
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

    needs_training = False
    weights: str = Field(
        "pretrained",
        description="`pretrained` (from Hugging Face), `random`, or a `.safetensors` file.",
    )
    stage: tuple[int, ...] = Field(
        (-1,),
        min_length=1,
        description="The network stage that gives the features, or a list of them. "
        "For a ResNet 0 to 4 are strides 2 to 32; -1 is the last.",
    )

    @property
    def weights_file(self) -> str | None:
        return None if self.weights in ("pretrained", "random") else self.weights

    @field_validator("stage", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, int | str) else given

    @field_validator("weights")
    @classmethod
    def _no_pickle(cls, given: str) -> str:
        if given not in ("pretrained", "random") and not given.endswith(".safetensors"):
            raise ValueError(
                f"{given!r} is not allowed. Allowed: pretrained, random, a .safetensors file"
            )
        return given


class Timm(Backbone):
    """Any image model of the timm library."""

    kind: str = "timm"
    model: str = Field("resnet18.a1_in1k", description="The model's name in timm.")

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.backbones import timm_branch

        return timm_branch(self.model, self.weights, self.stage, self.pooling, shape, home)


class GoogLeNet(Backbone):
    """torchvision's GoogLeNet. Its weights are published only as a pickle, so give it a file."""

    kind: str = "googlenet"

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.backbones import googlenet_branch

        return googlenet_branch(self.weights, self.stage, self.pooling, home)


class BlendNet(ImageEncoder):
    """A branch of BlendNet: layers of 3×3 convolution, ReLU and 2×2 pooling."""

    kind: str = "blendnet"
    channels: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (16, 32, 64, 64), min_length=1, description="The width of each layer."
    )
    pooling: Pooling = Field("none", description=_POOLING)

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.blendnet import blendnet_branch

        return blendnet_branch(shape[-1], self.channels, self.pooling)


class LightResAttNet(ImageEncoder):
    """Three pre-activation residual blocks with spatial attention."""

    kind: str = "light-resattnet"

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.resattnet import resattnet_branch

        return resattnet_branch(shape[-1], self.pooling)


class SequenceEncoder(Encoder):
    """A network that reads the signal in steps of a few samples."""

    takes = ("signal",)
    width: int = Field(128, ge=4, multiple_of=4, description="The size of the hidden state.")
    layers: int = Field(2, ge=1, description="The number of layers.")
    dropout: float = Field(0.2, ge=0, lt=1, description="Dropout between layers.")
    patch: int = Field(10, ge=1, description="Samples read in one step.")


class Lstm(SequenceEncoder):
    """An LSTM whose outputs are averaged over time."""

    kind: str = "lstm"

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.sequences import LstmBranch

        return LstmBranch(self.width, self.layers, self.dropout, self.patch)


class Transformer(SequenceEncoder):
    """A small transformer with four attention heads."""

    kind: str = "transformer"

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.sequences import TransformerBranch

        return TransformerBranch(self.width, self.layers, self.dropout, self.patch, shape[0])


class ResNet1d(Encoder):
    """A one-dimensional ResNet."""

    kind: str = "resnet1d"
    takes = ("signal",)
    channels: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (32, 64, 128, 128), min_length=1, description="The width of each residual block."
    )

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.sequences import ResNet1dBranch

        return ResNet1dBranch(self.channels)


class Identity(Encoder):
    """The view's own numbers. Table views get it unless `encoders` names them."""

    kind: str = "identity"
    takes = ("table", "signal")
    needs_training = False

    def kept_axes(self, shape: Shape) -> Shape:
        return shape

    def build(self, shape: Shape, home: Path | None) -> "Branch":
        from ecgfuse.networks.branch import IdentityBranch

        return IdentityBranch(shape[0])


ENCODERS: dict[str, type[Encoder]] = table_of(
    Timm, GoogLeNet, BlendNet, LightResAttNet, Lstm, ResNet1d, Transformer, Identity
)
AnyEncoder = Annotated[SerializeAsAny[Encoder], by_kind(ENCODERS)]
