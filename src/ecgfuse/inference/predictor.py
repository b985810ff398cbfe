"""A saved model at work: segments to views, features and probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.backends import Encode, load_branch, load_encoder
from ecgfuse.inference.builtin import model_name
from ecgfuse.inference.classifier import classify
from ecgfuse.inference.leads import ALL_LEADS, Features, LeadGroups
from ecgfuse.inference.rendering import render_views
from ecgfuse.inference.saved import read_model
from ecgfuse.inference.weights import weights_file

if TYPE_CHECKING:
    from ecgfuse.networks.branch import Branch

Views = Mapping[str, NDArray[Any]]

_BATCH_SEGMENTS = 96


@dataclass(frozen=True)
class Answers:
    """Calibrated `probabilities` and the classes `chosen`, `(n, classes)`; `uncertain` `(n,)`."""

    probabilities: Floats
    chosen: Mask
    uncertain: Mask


class Predictor:
    """Calls the functions that the pipeline's stages call, with the saved model's settings."""

    def __init__(self, folder: Path, threads: int | None = None) -> None:
        self.folder, self._threads = folder.absolute(), threads
        self.name = model_name(folder)
        self.card, self.folds = read_model(folder)
        self._encoders: dict[Path, Encode] = {}

    def fold_numbers(self, fold: int | None) -> list[int]:
        """The one fold asked for, or all."""
        if fold is not None and not 0 <= fold < len(self.folds):
            raise EcgfuseError(
                f"{self.folder} has no fold {fold}. Choose from 0 to {len(self.folds) - 1}."
            )
        return list(range(len(self.folds))) if fold is None else [fold]

    def group(self, lead: Indices, window: Indices) -> LeadGroups:
        return LeadGroups(self.card.lead_mode, len(self.card.leads), lead, window)

    def smoothed_heads(self) -> list[str]:
        """The kinds of head in the model that have no gradient of their own."""
        classifiers = [each for fold in self.folds for each in fold.classifiers.values()]
        return sorted({h.kind for each in classifiers for h in each.settings.heads if h.stepped})

    def branch(self, view: str, fold: int, key: str) -> "Branch":
        card = self.card
        return load_branch(
            card.encoders[view], card.view_shape(view), self.weights(view, fold, key)
        )

    def weights(self, view: str, fold: int, key: str) -> Path:
        return weights_file(self.folder / "encoders", view, self.card.is_frozen(view), fold, key)

    def render(self, signals: Floats, groups: LeadGroups) -> Views:
        card = self.card
        return render_views(card.views, card.segment, card.denoise.rate_hz, signals, groups)

    def encode(self, views: Views, groups: LeadGroups, fold: int) -> Features:
        features = {}
        for name, values in views.items():
            if groups.mode == "separate":
                used = {key: rows for key, rows in groups.by_model().items() if len(rows)}
                parts = [self._encoder(name, fold, key)(values[at]) for key, at in used.items()]
                features[name] = np.concatenate(parts)[np.concatenate([*used.values()]).argsort()]
            else:
                features[name] = self._encoder(name, fold, ALL_LEADS)(values)
        return Features(features, groups, [n for n in views if self.card.views[n].all_leads])

    def probabilities(self, signals: Floats, groups: LeadGroups, folds: Sequence[int]) -> Floats:
        """Uncalibrated, `(folds, segments, classes)`."""
        result = np.empty((len(folds), len(groups), len(self.card.classes)))
        for rows in groups.batches(_BATCH_SEGMENTS):
            views = self.render(signals[rows], groups[rows])
            result[:, rows] = self.classify_views(views, groups[rows], folds)
        return result

    def classify_views(self, views: Views, groups: LeadGroups, folds: Sequence[int]) -> Floats:
        """`probabilities` for views that are already made."""
        frozen = {name: rows for name, rows in views.items() if self.card.is_frozen(name)}
        trained = {name: rows for name, rows in views.items() if name not in frozen}
        shared, result = self.encode(frozen, groups, folds[0]).views, []
        for fold in folds:
            encoded = {**shared, **self.encode(trained, groups, fold).views}
            all_leads = [name for name in views if self.card.views[name].all_leads]
            features = Features({name: encoded[name] for name in views}, groups, all_leads)
            result.append(classify(self.folds[fold].classifiers, features, np.arange(len(groups))))
        return np.array(result)

    def answer(self, pooled: Floats, folds: Sequence[int]) -> Answers:
        """Calibrate each fold's probabilities `(folds, n, classes)`, and decide on their mean."""
        calibrations = [self.folds[fold].calibration for fold in folds]
        mean = np.mean([c.apply(p) for c, p in zip(calibrations, pooled, strict=True)], axis=0)
        rule = calibrations[0].median(calibrations)
        return Answers(mean, rule.decide(mean), rule.is_uncertain(mean))

    def _encoder(self, view: str, fold: int, key: str) -> Encode:
        card, file = self.card, self.weights(view, fold, key)
        if file not in self._encoders:
            self._encoders[file] = load_encoder(
                card.encoders[view], card.view_shape(view), file, self._threads
            )
        return self._encoders[file]
