"""One fold of a study: fitting classifiers on its training and validation segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgfuse.arrays import Arrays, Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.splits import Split
from ecgfuse.inference.classifier import Classifier, ClassifierSettings, classify
from ecgfuse.inference.fusion import flatten
from ecgfuse.inference.leads import Features, model_keys
from ecgfuse.inference.weights import TOPS, load_arrays, weights_file
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.fitting import Examples, choose, fit

Tops = Mapping[str, Mapping[str, Arrays]]
"""By model: the groups `head<k>` and `fusion` (alpha) that were trained with its encoders."""


def read_tops(study: Study, index: SegmentIndex, fold: int) -> Tops:
    keys = [] if study.params.frozen else model_keys(study.params.fusion.leads, len(index.leads))
    return {key: load_arrays(weights_file(study.encoders, TOPS, False, fold, key)) for key in keys}


@dataclass(frozen=True)
class Fold:
    """Only the segments of the roles that a method names reach a head."""

    number: int
    index: SegmentIndex
    split: Split
    features: Features
    tops: Tops
    seed: int

    def choose(
        self, settings: ClassifierSettings, alphas: Sequence[float] = ()
    ) -> dict[str, ClassifierSettings]:
        """Settle each model's alpha, unless it was trained with one, and its heads' grids."""
        chosen = {}
        for key in self.features.groups.by_model():
            trained = self.tops[key]["fusion"]["alpha"].tolist() if self.tops else ()
            tried = trained or alphas or [settings.alpha]
            chosen[key] = settings.model_copy(update={"alpha": tried[0]})
            if len(tried) > 1 or any(
                h.grid and not h.trained_with_encoders for h in settings.heads
            ):
                train, validation = self.examples(key, "train"), self.examples(key, "validation")
                chosen[key] = choose(settings, tried, train, validation, self.seed)
        return chosen

    def fit(self, chosen: Mapping[str, ClassifierSettings], *roles: str) -> dict[str, Classifier]:
        classifiers = {}
        for key, settings in chosen.items():
            dense = [f"head{k}" for k, h in enumerate(settings.heads) if h.trained_with_encoders]
            fitted = Classifier(settings, self.index.task, {})
            if len(dense) < len(settings.heads):
                fitted = fit(settings, self.examples(key, *roles), self.seed)
            tops = {name: self.tops[key][name] for name in dense}
            classifiers[key] = replace(fitted, arrays={**fitted.arrays, **tops})
        return classifiers

    def probabilities(
        self, classifiers: Mapping[str, Classifier], role: str
    ) -> tuple[Indices, Floats]:
        """The rows that have `role`, and their uncalibrated probabilities."""
        rows = self.split.rows(self.number, role)
        return rows, classify(classifiers, self.features, rows)

    def examples(self, key: str, *roles: str) -> Examples:
        """Read in batches into one matrix, the only copy of the features that fitting holds."""
        groups = self.features.groups
        rows = np.intersect1d(self.split.rows(self.number, *roles), groups.by_model()[key])
        if not len(rows):
            raise EcgfuseError(
                f"split.csv: fold {self.number} has no {roles[0]} segment of one lead. "
                "Add recordings, or set fusion.leads to shared."
            )
        count = len(np.unique(groups.window[rows])) if groups.mode == "joint" else len(rows)
        segments: list[int] = []
        for batch, each in self.features.in_batches(rows):
            views = list(map(flatten, each.features.values()))
            widths = [view.shape[1] for view in views]
            if not segments:
                x = np.empty((count, sum(widths)), np.float32)
            np.concatenate(views, axis=1, out=x[len(segments) : len(segments) + len(views[0])])
            segments += each.per_row(rows[batch]).tolist()
        index = self.index
        return Examples(x, widths, index.task, index.targets[segments], self.split.groups[segments])
