"""The whole network that is trained: a branch per view, their fusion, and dense tops."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ecgfuse.arrays import Arrays, Floats
from ecgfuse.inference.fusion import fuse
from ecgfuse.inference.weights import pack_layers
from ecgfuse.networks.branch import Branch, IdentityBranch
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.options import Top


class Network(nn.Module):
    """Takes a batch per view and returns the logits `(tops, n, classes)` of each dense top.

    `side_by_side` says of each branch whether it reads single leads of whole windows. Its batch
    then has a row for each lead that is `present` `(n, leads)`, and `feature_shapes` counts all.
    A top's outputs are multiplied by a scale and moved by an offset, as `output_scale` gives them.
    After its `classes`, a top has `auxiliary` further outputs, which serve only in training.
    """

    def __init__(
        self,
        branches: Sequence[Branch],
        feature_shapes: Sequence[tuple[int, ...]],
        fusion: FusionOptions,
        alpha: float,
        top: Top,
        classes: int,
        side_by_side: Sequence[bool] = (),
        view_dropout: float = 0.0,
        output_scale: tuple[float, float] = (0.0, 1.0),
        auxiliary: int = 0,
    ) -> None:
        super().__init__()
        self.branches = nn.ModuleList(branches)
        (self.offset, self.scale), self.classes = output_scale, classes
        self.side_by_side = side_by_side or [False] * len(branches)
        self.top_only, self.view_dropout = False, nn.Dropout(view_dropout)
        self.fusion, self.top, self.fixed_alpha = fusion, top, alpha
        learned = fusion.kind == "blend" and fusion.alpha == "learn"
        self.alpha_logit = nn.Parameter(torch.logit(torch.tensor(alpha))) if learned else None
        with torch.no_grad():
            inputs = self._inputs([torch.zeros(1, *shape) for shape in feature_shapes])
        self.tops = nn.ModuleList(
            _dense(each.shape[1], top, classes + auxiliary) for each in inputs
        )

    @property
    def alpha(self) -> Tensor | float:
        return self.fixed_alpha if self.alpha_logit is None else self.alpha_logit.sigmoid()

    def forward(self, views: Sequence[Tensor], present: Tensor | None = None) -> Tensor:
        # Batch norm adapts even while only the top is fitted, or unfreezing would undo that fit.
        with torch.set_grad_enabled(torch.is_grad_enabled() and not self.top_only):
            features = [branch(view) for branch, view in zip(self.branches, views, strict=True)]
        # A table may have gaps. As in prediction, they count as zero once it is standardised.
        features = [
            each.nan_to_num() if isinstance(branch, IdentityBranch | nn.Identity) else each
            for each, branch in zip(features, self.branches, strict=True)
        ]
        if present is not None:
            pairs = zip(features, self.side_by_side, strict=True)
            features = [_by_window(each, present) if by_lead else each for each, by_lead in pairs]
        if self.training and self.view_dropout.p:
            rows = (each.new_ones(len(each), *[1] * (each.ndim - 1)) for each in features)
            features = [a * self.view_dropout(b) for a, b in zip(features, rows, strict=True)]
        inputs = self._inputs(features)
        logits = torch.stack([top(each) for top, each in zip(self.tops, inputs, strict=True)])
        own, further = logits.float().tensor_split([self.classes], dim=2)
        return torch.cat([own * self.scale + self.offset, further], dim=2)

    def alpha_array(self) -> Floats:
        alpha = self.alpha
        return np.array([alpha.item() if isinstance(alpha, Tensor) else alpha])

    def top_arrays(self) -> list[Arrays]:
        """Return each top as the fitted arrays of a `dense` head."""
        tops = []
        for top in self.tops:
            *hidden, (weight, bias) = _layers_of(top)
            weight, bias = weight[:, : self.classes], bias[: self.classes]
            last = weight * self.scale, bias * self.scale + self.offset
            tops.append(pack_layers([*hidden, last]))
        return tops

    def _inputs(self, features: Sequence[Tensor]) -> list[Tensor]:
        return fuse(self.fusion.kind, features, self.alpha, self.top.pooling)


def _by_window(features: Tensor, present: Tensor) -> Tensor:
    """Each window's leads side by side, with zeros for a missing one."""
    flat = features.flatten(1)
    return flat.new_zeros(*present.shape, flat.shape[1]).index_put((present,), flat).flatten(1)


def _dense(inputs: int, top: Top, classes: int) -> nn.Module:
    sizes = [inputs, *top.widths]
    hidden = [nn.Sequential(nn.Linear(a, b), nn.ReLU()) for a, b in pairwise(sizes)]
    # A larger eps than usual keeps a feature that is nearly always 0 from being blown up.
    norm = [nn.BatchNorm1d(inputs, eps=1e-3, affine=False)] if top.batch_norm else []
    return nn.Sequential(*norm, *hidden, nn.Dropout(top.dropout), nn.Linear(sizes[-1], classes))


@torch.no_grad()
def _layers_of(top: nn.Module) -> Iterator[tuple[Floats, Floats]]:
    """Each layer's weights `(inputs, outputs)` and bias, with a batch norm merged into the next."""
    norm: Any = None
    for layer in top.modules():
        if isinstance(layer, nn.BatchNorm1d):
            norm = layer
        elif isinstance(layer, nn.Linear):
            weight: Tensor = layer.weight
            bias: Tensor = layer.bias
            if norm is not None:
                weight = weight / (norm.running_var + norm.eps).sqrt()
                bias, norm = bias - weight @ norm.running_mean, None
            yield weight.numpy(force=True).T, bias.numpy(force=True)


def weights_of(module: nn.Module) -> Mapping[str, Tensor]:
    """A copy of the module's state that safetensors can save."""
    return {
        name: tensor.detach().to("cpu", memory_format=torch.contiguous_format, copy=True)
        for name, tensor in module.state_dict().items()
    }
