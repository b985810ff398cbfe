"""Grad-CAM through a saved model's own encoders, fusion and heads.

Grad-CAM (Selvaraju et al. 2017) averages the gradient over a feature map before it weighs the map.
That is exact after global pooling, but wrong for a head that tells rows or columns apart. Here each
cell keeps its own gradient, which gives the same map in the first case and the right one in the
second. If a head reads standardised features, the training mean is subtracted from the activations,
so that what all recordings share does not count as evidence.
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
from ecgfuse.arrays import Floats, Mask
from ecgfuse.inference.leads import ALL_LEADS, model_keys
from ecgfuse.inference.predictor import Predictor
from ecgfuse.networks.branch import Branch, ImageBranch
from ecgfuse.networks.resattnet import SpatialAttention
from ecgfuse.signal.windows import Windows
from ecgfuse.views.view import ImageView


@dataclass(frozen=True, eq=False)
class Encoded:
    """What an encoder made of one row of a view. Only an image has feature `maps`."""

    branch: Branch
    features: Floats
    maps: Sequence[Tensor] = ()
    cells: Sequence[Cells] = ()
    attention: Floats | None = None


class Explainer:
    """Compute the maps that explain a model's answers.

    With `random_seed`, the image encoders get random weights while the heads stay as they are. That
    shows how a map looks when the encoders have learned nothing.
    """

    def __init__(self, predictor: Predictor, random_seed: int | None = None) -> None:
        self._predictor, self._random_seed = predictor, random_seed
        self._branches: dict[tuple[str, int, str], tuple[Branch, list[Cells]]] = {}

    def explain(self, window: Windows, target: int, folds: Sequence[int]) -> list[dict[str, Maps]]:
        """Return the evidence for output `target` in one window, as the mean over `folds`.

        There is an entry for each lead that is present, with its maps by image view. The leads
        share the maps of a view of all leads.
        """
        card, views, by_fold = self._predictor.card, self._predictor.render(window), []
        leads: list[int] = np.flatnonzero(window.present[0]).tolist()
        encoded: dict[str, list[Encoded]] = {}
        for fold in folds:
            for name, rows in views.items():
                if name not in encoded or not card.is_frozen(name):
                    pairs = zip([0] if card.views[name].all_leads else leads, rows, strict=True)
                    encoded[name] = [self._encode(name, fold, *each) for each in pairs]
            by_fold.append(self._weigh(encoded, window.present, target, fold))
        explained: list[dict[str, Maps]] = [{} for _ in leads]
        for row, name in by_fold[0]:
            view, in_time = card.views[name], None
            assert isinstance(view, ImageView)
            evidence, activation, *attention = np.mean([f[row, name] for f in by_fold], axis=0)
            if card.kind.has_signal:
                signal = window.signals[0] if view.all_leads else window.segments[row]
                in_time = along_segment(view, evidence, signal, window.rate_hz)
            maps = Maps(views[name][row], evidence, activation, in_time, *attention)
            for each in explained if view.all_leads else [explained[row]]:
                each[name] = maps
        return explained

    def _weigh(
        self, encoded: Mapping[str, Sequence[Encoded]], present: Mask, target: int, fold: int
    ) -> dict[tuple[int, str], Floats]:
        """Return the evidence, the activation and any attention, stacked, by row and view."""
        card, layout, weighed = self._predictor.card, self._predictor.layout(present), {}
        features = {
            name: layout.arrange(card.views[name], np.concatenate([e.features for e in rows]))
            for name, rows in encoded.items()
        }
        examples = [(key, each) for key, own in layout.by_model().items() for each in own[:, None]]
        for key, example in examples:
            classifier = self._predictor.folds[fold].classifiers[key]
            values = [view.features(example) for view in features.values()]
            gradients = log_odds_gradient(classifier, values, target)
            for k, (name, gradient) in enumerate(zip(features, gradients, strict=True)):
                mean = classifier.arrays.get(f"view{k}", {}).get("mean", np.zeros_like(gradient))
                # A joint head reads the leads' features side by side.
                rows = features[name].index[example].ravel().tolist()
                parts = (each.reshape(len(rows), -1) for each in (gradient, mean))
                for row, *own in zip(rows, *parts, strict=True):
                    if row >= 0 and encoded[name][row].maps:
                        weighed[row, name] = pixel_maps(encoded[name][row], *own)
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
    """Return the maps of evidence, activation and any attention, `(2 or 3, height, width)`.

    `gradient` and `mean` have a value for each feature. The evidence sums to about `gradient ·
    (features - mean)`.
    """
    assert isinstance(encoded.branch, ImageBranch)
    # Detach the maps, so that an early stage does not also get the credit for a later one.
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
