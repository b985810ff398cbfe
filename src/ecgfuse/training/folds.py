"""One fold of a study: its features, and fitting classifiers on some of its segments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.splits import Split
from ecgfuse.inference.classifier import Classifier, ClassifierSettings, classify
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.leads import Features
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.fitting import Examples, choose, fit
from ecgfuse.training.fusion_options import FusionOptions


@dataclass(frozen=True)
class Fold:
    """Only the segments of the roles that a method names reach a head."""

    number: int
    index: SegmentIndex
    split: Split
    features: Features
    fusion: FusionOptions
    seed: int

    def choose(
        self, head: Head, alphas: Mapping[str, float] | None = None
    ) -> dict[str, ClassifierSettings]:
        """Settle alpha and the heads' grids on the validation rows.

        `alphas` has each model's alpha where the networks were trained with one.
        """
        fusion, views = self.fusion, self.features.views
        heads = [fusion.heads.get(view, head) for view in views] if fusion.head_per_view else [head]
        validation = self._examples("validation")
        settings = {}
        for key, train in self._examples("train").items():
            tried = [alphas[key]] if alphas else fusion.alphas
            settings[key] = choose(fusion.kind, tried, heads, train, validation[key], self.seed)
        return settings

    def fit(self, settings: Mapping[str, ClassifierSettings], *roles: str) -> dict[str, Classifier]:
        return {k: fit(settings[k], each, self.seed) for k, each in self._examples(*roles).items()}

    def probabilities(
        self, classifiers: Mapping[str, Classifier], role: str
    ) -> tuple[Indices, Floats]:
        """The rows that have `role`, and their uncalibrated probabilities."""
        rows = self.split.rows(self.number, role)
        return rows, classify(classifiers, self.features[rows])

    def _examples(self, *roles: str) -> dict[str, Examples]:
        rows, task = np.sort(self.split.rows(self.number, *roles)), self.index.task
        targets, patients = self.index.targets[rows], self.split.groups[rows]
        examples = {
            each.key: Examples(each.features, task, each.per_row(targets), each.per_row(patients))
            for each in self.features[rows].by_model()
        }
        if len(examples) < len(self.features.groups.by_model()):
            raise EcgfuseError(
                f"split.csv: fold {self.number} has no {roles[0]} segment of one lead. "
                "Add recordings, or set fusion.leads to shared."
            )
        return examples
