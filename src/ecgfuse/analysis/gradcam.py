"""Grad-CAM through a saved model's own encoders, fusion and heads.

Grad-CAM (Selvaraju et al. 2017) averages the gradient over a feature map before it weighs the
map. That is exact after global pooling, and wrong for a head that tells rows or columns apart.
Here each cell keeps its own gradient, which gives the same map in the first case and the right
one in the second. Where a head reads standardised features, activations count from the training
mean, so that what all recordings share does not count as evidence.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ecgfuse.analysis.cells import Cells, locate_cells
from ecgfuse.analysis.gradient import log_odds_gradient
from ecgfuse.analysis.maps import Maps, along_segment
from ecgfuse.arrays import Floats, Indices
from ecgfuse.inference.leads import ALL_LEADS, Features, model_keys
from ecgfuse.inference.predictor import Predictor, Views
from ecgfuse.networks.branch import Branch, ImageBranch
from ecgfuse.networks.resattnet import SpatialAttention
from ecgfuse.views.view import ImageView


@dataclass(frozen=True, eq=False)
class Encoded:
    """One row through one branch. Only an image has `maps`."""

    branch: Branch
    features: Floats
    maps: Sequence[Tensor] = ()
    cells: Sequence[Cells] = ()
    attention: Floats | None = None


class Explainer:
    """With `random_seed`, the image encoders get new random weights and the heads stay."""

    def __init__(self, predictor: Predictor, random_seed: int | None = None) -> None:
        self._predictor, self._random_seed = predictor, random_seed
        self._branches: dict[tuple[str, int, str], tuple[Branch, list[Cells]]] = {}

    def explain(
        self,
        views: Views,
        lead: Indices,
        target: int,
        folds: Sequence[int],
        signals: Floats | None = None,
    ) -> list[dict[str, Maps]]:
        """The evidence for class `target` in the `views` of one window, which has the leads `lead`.

        Gives each lead's maps by image view, as the mean over `folds`. The leads share the maps of
        a view of all leads. With the window's `signals`, the maps are also laid out in time.
        """
        card, groups, by_fold = self._predictor.card, self._predictor.group(lead, 0 * lead), []
        encoded: dict[str, list[Encoded]] = {}
        for fold in folds:
            for name, rows in views.items():
                if name not in encoded or not card.is_frozen(name):
                    pairs = zip(lead, rows, strict=False)
                    encoded[name] = [self._encode(name, fold, *each) for each in pairs]
            by_fold.append(self._weigh(encoded, lead, target, fold))
        explained: list[dict[str, Maps]] = [{} for _ in lead]
        for row, name in by_fold[0]:
            view, in_time = card.views[name], None
            assert isinstance(view, ImageView)
            evidence, activation, *attention = np.mean([f[row, name] for f in by_fold], axis=0)
            if signals is not None:
                read = groups.by_window(signals)[0] if view.all_leads else signals[row]
                signal = read[..., : card.segment.samples(card.denoise.rate_hz)]
                in_time = along_segment(view, evidence, signal, card.denoise.rate_hz)
            maps = Maps(views[name][row], evidence, activation, in_time, *attention)
            for each in explained if view.all_leads else [explained[row]]:
                each[name] = maps
        return explained

    def _weigh(
        self, encoded: Mapping[str, Sequence[Encoded]], lead: Indices, target: int, fold: int
    ) -> dict[tuple[int, str], Floats]:
        """By row and view: the evidence, the activation and any attention, stacked."""
        card = self._predictor.card
        joint, leads = card.lead_mode == "joint", len(card.leads)
        features = {n: np.concatenate([e.features for e in rows]) for n, rows in encoded.items()}
        all_leads = [name for name in encoded if card.views[name].all_leads]
        window = Features(features, self._predictor.group(lead, 0 * lead), all_leads)
        weighed = {}
        for rows in np.arange(len(lead)).reshape((1, -1) if joint else (-1, 1)):
            (part,) = window[rows].by_model()
            classifier = self._predictor.folds[fold].classifiers[part.key]
            gradients = log_odds_gradient(classifier, list(part.features.values()), target)
            for k, (name, gradient) in enumerate(zip(part.features, gradients, strict=True)):
                mean = classifier.arrays.get(f"view{k}", {}).get("mean", np.zeros_like(gradient))
                for row in rows[:1] if name in all_leads else rows:
                    # A joint head reads the leads' features side by side.
                    own = [
                        each.reshape(leads, -1)[lead[row]]
                        if joint and name not in all_leads
                        else each
                        for each in (gradient, mean)
                    ]
                    if encoded[name][row].maps:
                        weighed[int(row), name] = pixel_maps(encoded[name][row], *own)
        return weighed

    def _encode(self, view: str, fold: int, lead: int, row: NDArray[Any]) -> Encoded:
        card = self._predictor.card
        separate = card.lead_mode == "separate" and not card.is_frozen(view)
        key = model_keys(card.lead_mode, len(card.leads))[lead] if separate else ALL_LEADS
        place = view, 0 if card.is_frozen(view) else fold, key
        if place not in self._branches:
            branch = self._predictor.branch(*place)
            cells = locate_cells(branch, row.shape) if isinstance(branch, ImageBranch) else []
            if cells and self._random_seed is not None:
                with torch.random.fork_rng(devices=[]):
                    torch.manual_seed(self._random_seed + len(self._branches))
                    branch = card.encoders[view].build(row.shape, home=None).eval()
            self._branches[place] = branch, cells
        return encode(*self._branches[place], row)


@torch.no_grad()
def encode(branch: Branch, cells: Sequence[Cells], row: NDArray[Any]) -> Encoded:
    batch = torch.from_numpy(row[None])
    if not isinstance(branch, ImageBranch):
        return Encoded(branch, branch(batch).numpy())
    gates: list[Tensor] = []
    hooks = [
        module.gate.register_forward_hook(lambda _gate, _inputs, output: gates.append(output))
        for module in branch.modules()
        if isinstance(module, SpatialAttention)
    ]
    maps = branch.maps(batch)
    for hook in hooks:
        hook.remove()
    attention = gates[-1][0, 0].numpy() if gates else None
    return Encoded(branch, branch.pool(maps).numpy(), maps, cells, attention)


def pixel_maps(encoded: Encoded, gradient: Floats, mean: Floats) -> Floats:
    """Evidence, activation and any attention, `(2 or 3, height, width)`.

    `gradient` and `mean` have a value per feature. The evidence sums to about
    `gradient · (features - mean)`.
    """
    assert isinstance(encoded.branch, ImageBranch)
    # Cut loose from the network, so that an early stage is not also credited with a later one.
    maps = [each.detach().requires_grad_() for each in encoded.maps]
    pooled = encoded.branch.pool(maps)

    def to_cells(values: Floats) -> tuple[Tensor, ...]:
        given = torch.tensor(values, dtype=pooled.dtype).reshape(pooled.shape)
        return torch.autograd.grad(pooled, maps, given, retain_graph=True)

    evidence, activation = [], []
    spread = to_cells(gradient), to_cells(mean), to_cells(np.ones_like(mean))
    for cells, each, slope, usual, weight in zip(encoded.cells, encoded.maps, *spread, strict=True):
        parts = (slope * (each - usual / weight)).sum(1)[0].numpy()
        evidence.append(cells.spread(parts) * cells.share)
        activation.append(cells.spread(each.mean(1)[0].numpy()))
    attention = [] if encoded.attention is None else [encoded.cells[-1].spread(encoded.attention)]
    return np.array([np.sum(evidence, 0), np.mean(activation, 0), *attention], np.float32)
