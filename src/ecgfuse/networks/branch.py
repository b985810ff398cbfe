"""A branch: the network that takes a batch of one view, as stored, to features."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgfuse.arrays import Pooling
from ecgfuse.networks.device import in_layout

Branch = nn.Module


class ImageBranch(nn.Module):
    """Scales the pixels, runs `trunk`, which returns a list of feature maps, and pools those."""

    mean: Tensor
    std: Tensor

    def __init__(
        self,
        trunk: nn.Module,
        pooling: Pooling,
        mean: Sequence[float] = (0.0,),
        std: Sequence[float] = (1.0,),
    ) -> None:
        super().__init__()
        self.trunk = trunk
        self.pooling = pooling
        self.register_buffer("mean", torch.tensor(mean) * 255)
        self.register_buffer("std", torch.tensor(std) * 255)

    def scale(self, images: Tensor) -> Tensor:
        # Broadcasting turns a gray image into the three channels that ImageNet weights expect.
        # The permutation leaves memory channels-last, where convolutions are fastest.
        scaled = ((images.float() - self.mean) / self.std).permute(0, 3, 1, 2)
        return in_layout(scaled)

    def maps(self, images: Tensor) -> list[Tensor]:
        """Pixels `(n, height, width, channels)` in 0..255 to maps `(n, channels, rows, time)`."""
        return list(self.trunk(self.scale(images)))

    def pool(self, maps: list[Tensor]) -> Tensor:
        if self.pooling != "none":
            axes = {"global": (2, 3), "time": (3,), "height": (2,)}[self.pooling]
            maps = [each.mean(axes).flatten(1) for each in maps]
        return maps[0] if len(maps) == 1 else torch.cat([each.flatten(1) for each in maps], 1)

    def forward(self, images: Tensor) -> Tensor:
        return self.pool(self.maps(images))


class Layers(nn.Sequential):
    """A trunk whose one feature map is the output of its last layer."""

    def forward(self, x: Tensor) -> list[Tensor]:
        for layer in self:
            x = layer(x)
        return [x]


class IdentityBranch(nn.BatchNorm1d):
    """Passes a table through. In training it learns the columns' scales, which a top needs."""

    def __init__(self, columns: int) -> None:
        super().__init__(columns, affine=False, momentum=None)

    def forward(self, rows: Tensor) -> Tensor:
        # A gap counts as its column's mean while the scales are learned, and then stays a gap.
        rows = rows.flatten(1)
        gaps = rows.isnan()
        usual = rows.nanmean(0).nan_to_num() if self.training else torch.zeros_like(rows)
        return torch.where(gaps, rows, super().forward(torch.where(gaps, usual, rows)))
