"""A saved model as one PyTorch module, from views to calibrated probabilities.

Each module here repeats a step that `ecgfuse.models.classifier` takes with NumPy.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.calibration import LOG_FLOOR
from ecgfuse.models.classifier import STACK_FLOOR, Classifier
from ecgfuse.models.engine import Engine
from ecgfuse.models.heads import HEADS
from ecgfuse.models.heads.head import Arrays
from ecgfuse.models.heads.layers import Layered, unpack_layers
from ecgfuse.models.leads import lead_keys
from ecgfuse.models.training.network import fuse_tensors


class Graph(nn.Module):
    """Takes a batch of each view and gives the folds' mean probabilities `(batch, classes)`.

    With several leads, each view has an axis of leads after the batch's.
    """

    def __init__(self, engine: Engine, folds: Sequence[int]) -> None:
        super().__init__()
        _check_heads(engine, folds)
        card = engine.card
        self.frozen, self.leads = card.frozen, len(card.leads)
        self.encoders = nn.ModuleList(
            _Encoders(engine, fold) for fold in (folds[:1] if card.frozen else folds)
        )
        self.folds = nn.ModuleList(_Fold(engine, fold) for fold in folds)

    def forward(self, *views: Tensor) -> Tensor:
        by_lead = [view[:, None] if self.leads == 1 else view for view in views]
        features = [encode(by_lead) for encode in self.encoders]
        return _mean([fold(features[0 if self.frozen else k]) for k, fold in enumerate(self.folds)])


class _Encoders(nn.Module):
    """Views `(batch, leads, ...)` to features `(batch, leads, ...)`."""

    def __init__(self, engine: Engine, fold: int) -> None:
        super().__init__()
        card = engine.card
        keys = lead_keys("shared" if card.frozen else card.lead_mode, len(card.leads))
        self.views = len(card.views)
        self.per_lead = len(keys) > 1
        self.branches = nn.ModuleList(
            engine.branch(view, fold, key) for key in keys for view in card.views
        )

    def forward(self, views: list[Tensor]) -> list[Tensor]:
        features = []
        for k, view in enumerate(views):
            leads = view.shape[1]
            if self.per_lead:
                own = [self.branches[at * self.views + k](view[:, at]) for at in range(leads)]
                features.append(torch.stack(own, 1))
            else:
                features.append(self.branches[k](view.flatten(0, 1)).unflatten(0, (-1, leads)))
        return features


class _Fold(nn.Module):
    """Features `(batch, leads, ...)` to the leads' mean, calibrated."""

    def __init__(self, engine: Engine, fold: int) -> None:
        super().__init__()
        card, model = engine.card, engine.folds[fold]
        self.mode, self.temperature = card.lead_mode, model.calibration.temperature
        self.classifiers = nn.ModuleList(
            _Classifier(model.classifiers[key]) for key in lead_keys(self.mode, len(card.leads))
        )

    def forward(self, features: list[Tensor]) -> Tensor:
        pooled: Tensor
        if self.mode == "joint":
            pooled = self.classifiers[0]([each.flatten(1) for each in features])
        elif self.mode == "shared":
            singly = self.classifiers[0]([each.flatten(0, 1) for each in features])
            pooled = singly.unflatten(0, (-1, features[0].shape[1])).mean(1)
        else:
            pooled = _mean(
                [own([each[:, k] for each in features]) for k, own in enumerate(self.classifiers)]
            )
        if self.temperature == 1:
            return pooled
        return torch.softmax(torch.log(pooled + LOG_FLOOR) / self.temperature, 1)


class _Classifier(nn.Module):
    def __init__(self, classifier: Classifier) -> None:
        super().__init__()
        self.choices, arrays = classifier.choices, classifier.arrays
        self.scalers = nn.ModuleDict(
            {name: _Scaler(group) for name, group in arrays.items() if name.startswith("view")}
        )
        self.heads = nn.ModuleList(
            _Head(arrays[f"head{k}"], classifier.classes) for k in range(len(self.choices.heads))
        )
        self.stack = _Head(arrays["stack"], classifier.classes) if "stack" in arrays else None

    def forward(self, features: list[Tensor]) -> Tensor:
        scaled = [
            self.scalers[f"view{k}"](view) if f"view{k}" in self.scalers else view
            for k, view in enumerate(features)
        ]
        inputs = fuse_tensors(self.choices.fusion, scaled, self.choices.alpha, self.choices.pooling)
        votes = [head(x) for head, x in zip(self.heads, inputs, strict=True)]
        if self.stack is None:
            return _mean(votes)
        stacked: Tensor = self.stack(torch.log(torch.cat(votes, 1) + STACK_FLOOR))
        return stacked


class _Scaler(nn.Module):
    def __init__(self, arrays: Arrays) -> None:
        super().__init__()
        self.mean = nn.Buffer(torch.tensor(arrays["mean"]))
        self.scale = nn.Buffer(torch.tensor(arrays["scale"]))

    def forward(self, features: Tensor) -> Tensor:
        return (features.flatten(1) - self.mean) / self.scale


class _Head(nn.Module):
    def __init__(self, fitted: Arrays, classes: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for weight, bias in unpack_layers(fitted):
            linear = nn.Linear(*weight.shape)
            linear.load_state_dict({"weight": torch.tensor(weight.T), "bias": torch.tensor(bias)})
            layers += [linear, nn.ReLU()]
        self.layers = nn.Sequential(*layers[:-1])
        # Spreads the classes that the head has seen over all the model's.
        seen = fitted.get("classes", np.arange(classes))
        self.columns = nn.Buffer(torch.eye(classes)[seen.tolist()])

    def forward(self, x: Tensor) -> Tensor:
        return torch.softmax(self.layers(x), 1) @ self.columns


def _mean(probabilities: list[Tensor]) -> Tensor:
    return torch.stack(probabilities).mean(0)


def _check_heads(engine: Engine, folds: Sequence[int]) -> None:
    classifiers = [each for fold in folds for each in engine.folds[fold].classifiers.values()]
    heads = [head for each in classifiers for head in each.choices.heads]
    if others := sorted({head.kind for head in heads if not isinstance(head, Layered)}):
        allowed = ", ".join(kind for kind, head in HEADS.items() if issubclass(head, Layered))
        raise EcgfuseError(
            f"{engine.folder} cannot be exported: its head ({', '.join(others)}) is not made of "
            f"dense layers. Train it with head.kind set to one of: {allowed}."
        )
