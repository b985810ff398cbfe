"""An image network cut in two: the early stages that stay frozen, and the rest."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn

from ecgfuse.errors import EcgfuseError
from ecgfuse.networks.branch import Branch, ImageBranch
from ecgfuse.networks.device import in_layout


def split_stages(branch: Branch, frozen: int) -> tuple[nn.Module, nn.Module]:
    """The first `frozen` stages, and the rest. Both share their layers with `branch`.

    Maps pass from one to the other as `(n, rows, time, channels)`, like images.
    """
    assert isinstance(branch, ImageBranch)
    trunk: Any = branch.trunk
    if not isinstance(trunk, nn.ModuleDict) or not hasattr(trunk, "return_layers"):
        raise EcgfuseError(
            "encoders: this network is not a plain chain of stages, so frozen_stages cannot "
            "apply. Set it to 0 and use training.top_epochs, or choose a ResNet."
        )
    names, taps = list(trunk), list(trunk.return_layers)  # type: ignore[arg-type, unused-ignore]
    ends = [end for end in _stage_ends(trunk) if end in names]
    allowed = ends.index(min(taps, key=names.index))
    if frozen > allowed:
        raise EcgfuseError(
            f"encoders: frozen_stages is {frozen}, which includes the stage that gives the "
            f"features. Set it to {allowed} or less, or set `frozen: true`."
        )
    cut, layers = names.index(ends[frozen - 1]) + 1, list(trunk.items())
    return _Early(branch, dict(layers[:cut])), _Late(branch, dict(layers[cut:]), taps)


def _stage_ends(trunk: Any) -> list[str]:
    """The name of each stage's last layer."""
    if hasattr(trunk, "stage_ends"):
        return list(trunk.stage_ends)
    return [each["module"].replace(".", "_") for each in trunk.feature_info.info]


class _Early(nn.ModuleDict):
    def __init__(self, branch: ImageBranch, layers: Mapping[str, nn.Module]) -> None:
        super().__init__(layers)
        self.scale = branch.scale

    def forward(self, images: Tensor) -> Tensor:
        x = self.scale(images)
        for layer in self.values():
            x = layer(x)
        return x.permute(0, 2, 3, 1)


class _Late(nn.ModuleDict):
    def __init__(
        self, branch: ImageBranch, layers: Mapping[str, nn.Module], taps: list[str]
    ) -> None:
        super().__init__(layers)
        self.pool, self.taps = branch.pool, taps

    def forward(self, maps: Tensor) -> Tensor:
        x, tapped = in_layout(maps.permute(0, 3, 1, 2)), []
        for name, layer in self.items():
            x = layer(x)
            if name in self.taps:
                tapped.append(x)
        return self.pool(tapped)
