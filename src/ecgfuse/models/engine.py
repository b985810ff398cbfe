"""A saved model at work: segments to views, features and probabilities."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.models.leads import Segments, rows_by_key
from ecgfuse.models.saved import read_model
from ecgfuse.models.weights import weights_file

if TYPE_CHECKING:
    from ecgfuse.models.networks.branch import Branch
    from ecgfuse.models.networks.extractor import Extractor

Views = Mapping[str, NDArray[Any]]

_BATCH_ROWS = 96


class Engine:
    """Calls the functions that the pipeline's stages call, with the settings on the card."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.card, self.folds = read_model(folder)
        self._extractors: dict[Path, Extractor] = {}

    def fold_numbers(self, fold: int | None) -> list[int]:
        """The one fold asked for, or all."""
        if fold is not None and not 0 <= fold < len(self.folds):
            raise EcgfuseError(
                f"{self.folder} has no fold {fold}. Choose from 0 to {len(self.folds) - 1}."
            )
        return list(range(len(self.folds))) if fold is None else [fold]

    def branch(self, view: str, fold: int, key: str) -> "Branch":
        """A fresh copy of one encoder's network."""
        from ecgfuse.models.networks.extractor import load_branch

        encoder, shape = self.card.encoders[view], self.card.view_shape(view)
        return load_branch(encoder, shape, self._weights(view, fold, key))

    def render(self, signals: Floats) -> Views:
        rate_hz = self.card.denoise.rate_hz
        return {name: view.render(signals, rate_hz) for name, view in self.card.views.items()}

    def encode(self, views: Views, lead: Indices, fold: int) -> dict[str, Floats]:
        card = self.card
        keys = rows_by_key("shared" if card.frozen else card.lead_mode, len(card.leads), lead)
        used = {key: rows for key, rows in keys.items() if len(rows)}
        order = np.argsort(np.concatenate(list(used.values())))
        return {
            name: np.concatenate(
                [self._extractor(name, fold, key)(values[rows]) for key, rows in used.items()]
            )[order]
            for name, values in views.items()
        }

    def probabilities(
        self, signals: Floats, lead: Indices, window: Indices, folds: Sequence[int]
    ) -> Floats:
        """Uncalibrated, `(folds, segments, classes)`. `lead` and `window` are as in `Segments`."""
        card = self.card
        result = np.empty((len(folds), len(signals), len(card.classes)))
        # Whole windows go into a batch, as a joint head needs all of a window's leads.
        batch = np.unique(window, return_inverse=True)[1] // max(_BATCH_ROWS // len(card.leads), 1)
        for number in np.unique(batch):
            rows = np.flatnonzero(batch == number)
            views = self.render(signals[rows])
            for k, fold in enumerate(folds):
                if k == 0 or not card.frozen:
                    features = self.encode(views, lead[rows], fold)
                segments = Segments(features, lead[rows], window[rows])
                result[k, rows] = self.folds[fold].probabilities(
                    segments, card.lead_mode, len(card.leads)
                )
        return result

    def calibrate(self, pooled: Floats, folds: Sequence[int]) -> tuple[Floats, NDArray[np.bool_]]:
        """`(folds, units, classes)` to the folds' mean `(units, classes)`, and which are unsure."""
        calibrations = [self.folds[fold].calibration for fold in folds]
        mean = np.mean([c.apply(p) for c, p in zip(calibrations, pooled, strict=True)], axis=0)
        return mean, mean.max(axis=1) < np.median([c.threshold for c in calibrations])

    def _weights(self, view: str, fold: int, key: str) -> Path:
        return weights_file(self.folder / "encoders", view, self.card.frozen, fold, key)

    def _extractor(self, view: str, fold: int, key: str) -> "Extractor":
        from ecgfuse.models.networks.extractor import Extractor

        file = self._weights(view, fold, key)
        if file not in self._extractors:
            self._extractors[file] = Extractor(self.branch(view, fold, key))
        return self._extractors[file]
