"""Run one view's fitted encoders over its rows."""

import json
import threading
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats, Indices, Rows, batches_of
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.inference.backends import load_branch, load_encoder
from ecgfuse.inference.encoders import ENCODERS, Identity
from ecgfuse.inference.leads import model_keys
from ecgfuse.inference.weights import Weights, content_of, description_file, weights_file
from ecgfuse.views.view import View

_READ_ROWS = 64


class ViewEncoder:
    """Gives the features `(rows, folds, ...)` of the view `name`, whose rows are `values`.

    A frozen encoder is the same in every fold, so it has only one.
    """

    def __init__(
        self,
        cohort: Cohort,
        name: str,
        view: View,
        values: Rows,
        weights: Weights,
        threads: int | None = None,
    ) -> None:
        described = json.loads(content_of(weights[description_file(name)]))
        self._encoder = ENCODERS[described["encoder"]["kind"]].model_validate(described["encoder"])
        self._values, self._threads, folds = values, threads, range(described["folds"])
        count, *self._view_shape = values.shape
        self.shape = count, len(folds), *described["features"]
        self._models = cohort.layout(described["leads"]).models_of_rows(view)
        self._files = [
            [weights[weights_file(name, described["frozen"], fold, key)] for fold in folds]
            for key in model_keys(described["leads"], len(cohort.leads))
        ]
        # Frozen stages are the same in every fold, so they run once.
        self._stages = self._encoder.stages_frozen if len(folds) > 1 else 0
        self._loaded: dict[int, list[Any]] = {}
        self._loading = threading.Lock()

    @property
    def on_gpu(self) -> bool:
        # Passing a table through needs no PyTorch, which takes seconds to import.
        if isinstance(self._encoder, Identity):
            return False
        from ecgfuse.networks.device import pick_device

        return pick_device().type != "cpu"

    def __getitem__(self, rows: Indices) -> Floats:
        features = np.empty((len(rows), *self.shape[1:]), np.float32)
        for model in np.unique(self._models[rows]).tolist():
            own, folds = np.flatnonzero(self._models[rows] == model), self._load(model)
            for batch in batches_of(len(own), _READ_ROWS):
                values = self._values[rows[own[batch]]]
                if self._stages:
                    values = folds[0].early(values)
                for fold, extract in enumerate(folds):
                    features[own[batch], fold] = (extract.late if self._stages else extract)(values)
        return features

    def _load(self, model: int) -> list[Any]:
        with self._loading:
            if model not in self._loaded:
                self._loaded[model] = [self._extractor(file) for file in self._files[model]]
            return self._loaded[model]

    def _extractor(self, file: Any) -> Any:
        shape = tuple(self._view_shape)
        if not self._stages:
            return load_encoder(self._encoder, shape, file, self._threads)
        from ecgfuse.networks.extractor import Extractor

        return Extractor(
            load_branch(self._encoder, shape, file), shape, self._threads, self._stages
        )
