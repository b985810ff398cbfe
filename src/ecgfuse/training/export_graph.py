"""A saved model as one PyTorch module, from views to calibrated probabilities."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgfuse.arrays import Values
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.heads import HEADS
from ecgfuse.inference.leads import model_keys
from ecgfuse.inference.predictor import Predictor


class Graph(nn.Module):
    """A module that takes a batch of each view, and returns the mean of the folds' outputs.

    The result is `(batch, classes)`. If the model has several leads, a view of one lead has an axis
    of leads after the batch axis.
    """

    def __init__(self, predictor: Predictor, folds: Sequence[int]) -> None:
        super().__init__()
        _check_heads(predictor)
        self.card = card = predictor.card
        self.keys = model_keys(card.lead_mode, len(card.leads))
        self.calibrations = {fold: predictor.folds[fold].calibration for fold in folds}
        self.classifiers = {
            (fold, key): predictor.folds[fold].classifiers[key].converted(_tensor)
            for fold in folds
            for key in self.keys
        }
        # A frozen encoder has one weights file for all folds and leads, so it needs only one
        # branch.
        places = [(view, fold, key) for view in card.views for fold, key in self.classifiers]
        by_file = {predictor.weights_name(*place): place for place in places}
        self.branches = nn.ModuleList(predictor.branch(*place) for place in by_file.values())
        self.numbers = {place: [*by_file].index(predictor.weights_name(*place)) for place in places}

    def forward(self, *views: Tensor) -> Tensor:
        leads, mode = len(self.card.leads), self.card.lead_mode
        encoded: dict[tuple[int, str], Tensor] = {}

        def features(name: str, view: Tensor, fold: int, key: str) -> Tensor:
            place = self.numbers[name, fold, key], key
            by_lead = leads > 1 and not self.card.views[name].all_leads
            if place not in encoded:
                if by_lead:
                    view = (
                        view[:, self.keys.index(key)] if mode == "separate" else view.flatten(0, 1)
                    )
                encoded[place] = self.branches[place[0]](view)
            if mode == "shared" and leads > 1 and not by_lead:
                return encoded[place].repeat_interleave(leads, 0)
            if mode == "joint" and not self.card.views[name].all_leads:
                return encoded[place].unflatten(0, (-1, leads)).flatten(1)
            return encoded[place]

        def answer(fold: int, key: str) -> Tensor:
            pairs = zip(self.card.views, views, strict=True)
            p: Tensor = self.classifiers[fold, key]([features(*pair, fold, key) for pair in pairs])
            return p.unflatten(0, (-1, leads)).mean(1) if mode == "shared" else p

        return _mean(
            [
                calibration.apply(_mean([answer(fold, key) for key in self.keys]))
                for fold, calibration in self.calibrations.items()
            ]
        )


def _tensor(values: Values) -> Tensor:
    return torch.tensor(values, dtype=torch.float32 if values.dtype.kind == "f" else None)


def _mean(probabilities: list[Tensor]) -> Tensor:
    return torch.stack(probabilities).mean(0)


def _check_heads(predictor: Predictor) -> None:
    heads = [h for each in predictor.folds[0].classifiers.values() for h in each.settings.heads]
    if others := sorted({head.kind for head in heads if not head.takes_tensors}):
        allowed = ", ".join(kind for kind, head in HEADS.items() if head.takes_tensors)
        raise EcgfuseError(
            f"{predictor.name} cannot be exported: its head ({', '.join(others)}) is not made of "
            f"dense layers. Train it with head.kind set to one of: {allowed}."
        )
