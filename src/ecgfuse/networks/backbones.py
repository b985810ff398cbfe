"""Published image networks, cut at a stage, with weights from the hub or a file."""

from functools import partial
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from ecgfuse.arrays import Pooling, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.networks.branch import ImageBranch

_GOOGLENET_STAGES = ("conv1", "conv3", "inception3b", "inception4e", "inception5b")


def timm_branch(
    name: str, weights: str, stages: Shape, pooling: Pooling, shape: Shape, home: Path | None
) -> ImageBranch:
    import timm

    try:
        config = timm.models.get_pretrained_cfg(name) if timm.is_model(name) else None
    except RuntimeError:
        config = None
    if config is None:
        close = timm.list_pretrained(f"{name.split('.')[0][:7]}*")[:5] or ["resnet18.a1_in1k"]
        raise EcgfuseError(
            f"encoders: timm has no model {name!r}. Use a name from timm.list_pretrained(), "
            f"such as {', '.join(close)}."
        )
    settings: dict[str, Any] = {"img_size": shape[:2]} if config.fixed_input_size else {}
    file = None
    if home is not None and weights != "random":
        file = _local_file(weights, home) or _hub_file(name, config.hf_hub_id)
        settings |= {"pretrained": True, "pretrained_cfg_overlay": {"file": str(file)}}
    create = partial(timm.create_model, name, features_only=True, out_indices=stages, **settings)
    try:
        trunk: nn.Module = create()
        # timm loads a cut network without checking for missing weights. Any that the file lacks
        # stay random, and so differ in a second copy.
        if file and weights != "pretrained" and not _same_weights(trunk, create()):
            raise RuntimeError("the file lacks some of its weights")
    except (IndexError, AssertionError):
        raise _no_such_stage(name, stages) from None
    except (RuntimeError, SafetensorError) as error:
        raise EcgfuseError(
            f"encoders: {name} cannot be built from {file or 'random weights'} "
            f"({str(error)[:160]}). Check `model` and `weights`."
        ) from None
    if "NHWC" in str(getattr(trunk, "output_fmt", "")):
        trunk = _ChannelsFirst(trunk)
    return ImageBranch(trunk, pooling, config.mean, config.std)


def googlenet_branch(
    weights: str, stages: Shape, pooling: Pooling, home: Path | None
) -> ImageBranch:
    from torchvision.models import googlenet

    network = googlenet(aux_logits=False, init_weights=False)
    if home is not None and weights != "random":
        file = _local_file(weights, home)
        if file is None:
            raise EcgfuseError(
                "encoders: GoogLeNet's weights are published only as a pickle, which ecgfuse "
                "does not load. Convert them as docs/models.md shows and set `weights` to the file."
            )
        try:
            tensors = load_file(file)
            network.load_state_dict({k: v for k, v in tensors.items() if not k.startswith("aux")})
        except (RuntimeError, SafetensorError):
            raise EcgfuseError(
                f"{file} does not hold GoogLeNet's weights. Convert them as docs/models.md shows."
            ) from None
    try:
        taps = [_GOOGLENET_STAGES[stage] for stage in stages]
    except IndexError:
        raise _no_such_stage("GoogLeNet", stages) from None
    # These weights were trained on pixels in -1..1.
    return ImageBranch(_Tapped(network, taps), pooling, (0.5,) * 3, (0.5,) * 3)


def _same_weights(first: nn.Module, second: nn.Module) -> bool:
    return all(map(Tensor.equal, first.parameters(), second.parameters()))


def _no_such_stage(name: str, stages: Shape) -> EcgfuseError:
    return EcgfuseError(
        f"encoders: {name} has no stage {', '.join(map(str, stages))}. "
        "Most networks have stages 0 to 4; -1 is the last."
    )


def _local_file(weights: str, home: Path) -> Path | None:
    if weights == "pretrained":
        return None
    file = home / Path(weights).expanduser()
    if not file.is_file():
        raise EcgfuseError(f"{file} does not exist. Correct `weights` in params.yaml.")
    return file


def _hub_file(name: str, repository: str | None) -> Path:
    """Fetch the weights ourselves: left alone, timm falls back to a pickle."""
    from huggingface_hub import constants, hf_hub_download, try_to_load_from_cache

    # The hub has already read its environment variables by now, when timm imported it.
    constants.HF_HUB_DISABLE_TELEMETRY = True
    cause = "it has none on Hugging Face"
    if repository:
        cached = try_to_load_from_cache(repository, "model.safetensors")
        try:
            return Path(
                cached
                if isinstance(cached, str)
                else hf_hub_download(repository, "model.safetensors")
            )
        except Exception as error:  # The hub raises its HTTP library's errors as well as its own.
            cause = f"huggingface.co/{repository} gave {type(error).__name__}"
    raise EcgfuseError(
        f"encoders: the weights of {name} could not be downloaded: {cause}. "
        "Check the network, or set `weights` to a local .safetensors file."
    )


class _ChannelsFirst(nn.Module):
    def __init__(self, trunk: nn.Module) -> None:
        super().__init__()
        self.trunk = trunk

    def forward(self, x: Tensor) -> list[Tensor]:
        return [each.permute(0, 3, 1, 2) for each in self.trunk(x)]


class _Tapped(nn.ModuleDict):
    """The layers of `network` up to the last tap, giving the output at each tap."""

    def __init__(self, network: nn.Module, taps: list[str]) -> None:
        layers = dict(network.named_children())
        last = max(list(layers).index(tap) for tap in taps)
        super().__init__(dict(list(layers.items())[: last + 1]))
        # Named as in timm's cut networks.
        self.return_layers = taps
        self.stage_ends = _GOOGLENET_STAGES

    def forward(self, x: Tensor) -> list[Tensor]:
        maps = []
        for name, layer in self.items():
            x = layer(x)
            if name in self.return_layers:
                maps.append(x)
        return maps
