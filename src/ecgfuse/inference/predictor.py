"""A model at work: from windows to views, features and outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Images, Mask
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import Source
from ecgfuse.inference.backends import Encode, load_branch, load_encoder
from ecgfuse.inference.builtin import model_name
from ecgfuse.inference.chunks import Cutting, Moment, cut_moment, with_columns
from ecgfuse.inference.classifier import classify
from ecgfuse.inference.leads import ExampleRows, LeadLayout, model_keys
from ecgfuse.inference.partial_leads import completed
from ecgfuse.inference.results import Prediction
from ecgfuse.inference.saved import SavedModel, read_model
from ecgfuse.inference.weights import weights_file
from ecgfuse.signal.windows import Windows
from ecgfuse.tasks.calibration import Calibration, calibrated_mean

if TYPE_CHECKING:
    from ecgfuse.networks.branch import Branch

Views = Mapping[str, NDArray[Any]]
Covariates = Mapping[str, Any]

_BATCH_SEGMENTS = 96


class Predictor:
    """Runs the functions that training ran, with the settings that the model was saved with."""

    def __init__(self, model: Path | SavedModel, threads: int | None = None) -> None:
        self.name = model_name(model) if isinstance(model, Path) else "the fitted model"
        self.model = read_model(model.absolute()) if isinstance(model, Path) else model
        self.card, self.folds, self._threads = self.model.card, self.model.folds, threads
        self._encoders: dict[str, Encode] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Loaded encoders cannot be copied, so a copy loads its own."""
        return vars(self) | {"_encoders": {}}

    def fold_numbers(self, fold: int | None) -> list[int]:
        """Return the one fold that is asked for, or all of them."""
        if fold is not None and not 0 <= fold < len(self.folds):
            raise EcgfuseError(
                f"{self.name} has no fold {fold}. Choose from 0 to {len(self.folds) - 1}."
            )
        return list(range(len(self.folds))) if fold is None else [fold]

    # What the model reads

    @property
    def cutting(self) -> Cutting:
        views = self.card.views.values()
        together = any(view.all_leads and view.reads_recording for view in views)
        return Cutting(self.card.denoise, self.card.segment, together)

    def cells(self, covariates: Covariates | None) -> dict[str, str]:
        """Return the covariates that the model needs, as text. None stands for an unknown one."""
        given = {str(name).casefold(): value for name, value in (covariates or {}).items()}
        if missing := [name for name in self.card.covariates if name.casefold() not in given]:
            example = " ".join(f"{{setting}} {name}=VALUE" for name in missing)
            advice = f"Give {'them' if missing[1:] else 'it'} as {example}, empty if not known."
            raise EcgfuseError(
                f"the model {self.name} also needs the patient's {' and '.join(missing)}.",
                remedy=Remedy("covariate", advice, tuple(missing)),
            )
        values = {name: given[name.casefold()] for name in self.card.covariates}
        return {name: "" if value is None else str(value) for name, value in values.items()}

    def moment(self, source: Source, prediction: Prediction, start_s: float) -> Moment:
        """Return what the model read in the span of the prediction's timeline from `start_s`."""
        source = completed(self.card, source, prediction.leads)[0]
        found = cut_moment(source, prediction.leads, self.cutting, start_s)
        return replace(found, windows=with_columns(found.windows, prediction.covariates))

    def picture(self, pixels: Images, cells: Mapping[str, str]) -> Windows:
        """Return a picture as the one window that a model of pictures reads."""
        files = np.fromiter([pixels], object)
        return with_columns(Windows(files, np.ones((1, 1), bool), 1.0), cells)

    # From windows to outputs

    def render(self, windows: Windows) -> Views:
        """Return each view's rows: one for each segment, or for each window if `all_leads`."""
        return {
            name: self.card.kind.render(view, windows) for name, view in self.card.views.items()
        }

    def encode(self, views: Views, present: Mask, fold: int) -> dict[str, ExampleRows]:
        """Return the features of `views`, which were made of windows with the leads `present`."""
        card, features = self.card, {}
        layout, keys = self.layout(present), model_keys(card.lead_mode, len(card.leads))
        for name, values in views.items():
            models = layout.models_of_rows(card.views[name])
            used = np.unique(models)
            parts = [self._encoder(name, fold, keys[k])(values[models == k]) for k in used]
            rows = np.concatenate(parts)[np.argsort(np.argsort(models, kind="stable"))]
            features[name] = layout.arrange(card.views[name], rows)
        return features

    def outputs(self, windows: Windows, folds: Sequence[int]) -> Floats:
        """Return the uncalibrated outputs `(folds, segments, classes)`."""
        step = max(_BATCH_SEGMENTS * len(windows) // max(len(windows.segments), 1), 1)
        batches = (windows[at : at + step] for at in range(0, len(windows), step))
        parts = [self.outputs_of_views(self.render(each), each.present, folds) for each in batches]
        return np.concatenate([np.empty((len(folds), 0, len(self.card.classes))), *parts], axis=1)

    def outputs_of_views(self, views: Views, present: Mask, folds: Sequence[int]) -> Floats:
        """Return `outputs` for views that are already made."""
        frozen = {name: rows for name, rows in views.items() if self.card.is_frozen(name)}
        trained = {name: rows for name, rows in views.items() if name not in frozen}
        shared, layout, result = self.encode(frozen, present, folds[0]), self.layout(present), []
        for fold in folds:
            encoded = shared | self.encode(trained, present, fold)
            features, segments = {name: encoded[name] for name in views}, np.arange(present.sum())
            result.append(classify(self.folds[fold].classifiers, features, layout, segments))
        return np.array(result)

    def calibrate(self, pooled: Floats, folds: Sequence[int]) -> tuple[Floats, Calibration]:
        """Return the mean of the folds' calibrated outputs, and the rule that decides on it."""
        return calibrated_mean(pooled, [self.folds[fold].calibration for fold in folds])

    # Its parts

    def layout(self, present: Mask) -> LeadLayout:
        return LeadLayout.of(self.card.lead_mode, present)

    def smoothed_heads(self) -> list[str]:
        """Return the kinds of head in the model that have no gradient of their own."""
        classifiers = [each for fold in self.folds for each in fold.classifiers.values()]
        return sorted({h.kind for each in classifiers for h in each.settings.heads if h.stepped})

    def weights_name(self, view: str, fold: int, key: str) -> str:
        return weights_file(view, self.card.is_frozen(view), fold, key)

    def branch(self, view: str, fold: int, key: str) -> "Branch":
        card, file = self.card, self.model.weights[self.weights_name(view, fold, key)]
        return load_branch(card.encoders[view], card.view_shape(view), file)

    def _encoder(self, view: str, fold: int, key: str) -> Encode:
        card, name = self.card, self.weights_name(view, fold, key)
        if name not in self._encoders:
            self._encoders[name] = load_encoder(
                card.encoders[view], card.view_shape(view), self.model.weights[name], self._threads
            )
        return self._encoders[name]
