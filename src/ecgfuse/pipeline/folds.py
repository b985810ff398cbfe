"""Fit one fold's model on its training and validation segments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.calibration import Calibration
from ecgfuse.evaluation.splits import Split
from ecgfuse.models.classifier import Choices, Classifier, FoldModel
from ecgfuse.models.fitting import Examples, choose, fit
from ecgfuse.models.fusion import FusionOptions
from ecgfuse.models.heads.head import Head
from ecgfuse.models.leads import Segments, lead_keys, parts_of
from ecgfuse.pipeline.cohort import Cohort


@dataclass(frozen=True)
class Fold:
    """A fold's segments. Only the rows of the roles that a method names reach a head."""

    number: int
    cohort: Cohort
    split: Split
    segments: Segments
    fusion: FusionOptions
    seed: int

    def choose(self, head: Head, alphas: Mapping[str, float] | None = None) -> dict[str, Choices]:
        """Settle alpha and the heads' grids on the validation rows.

        `alphas` has each model's alpha where the networks were trained with one.
        """
        fusion, classes = self.fusion, len(self.cohort.classes)
        views = self.segments.features
        heads = [fusion.heads.get(view, head) for view in views] if fusion.head_per_view else [head]
        validation = self._examples("validation")
        choices = {}
        for key, train in self._examples("train").items():
            tried = [alphas[key]] if alphas else fusion.alphas
            choices[key] = choose(
                fusion.kind, tried, heads, train, validation[key], classes, self.seed
            )
        return choices

    def fit(self, choices: Mapping[str, Choices], *roles: str) -> dict[str, Classifier]:
        return {
            key: fit(choices[key], examples, len(self.cohort.classes), self.seed)
            for key, examples in self._examples(*roles).items()
        }

    def probabilities(
        self, classifiers: Mapping[str, Classifier], role: str
    ) -> tuple[Indices, Floats]:
        """The rows that have `role`, and their uncalibrated probabilities."""
        rows = self.split.rows(self.number, role)
        model = FoldModel(classifiers, Calibration())
        return rows, model.probabilities(
            self.segments[rows], self.fusion.leads, len(self.cohort.leads)
        )

    def _examples(self, *roles: str) -> dict[str, Examples]:
        rows, leads = np.sort(self.split.rows(self.number, *roles)), len(self.cohort.leads)
        labels, groups = self.cohort.labels[rows], self.split.groups[rows]
        examples = {
            part.key: Examples(part.features, part.per_input(labels), part.per_input(groups))
            for part in parts_of(self.segments[rows], self.fusion.leads, leads)
        }
        if len(examples) < len(lead_keys(self.fusion.leads, leads)):
            raise EcgfuseError(
                f"split.csv: fold {self.number} has no {roles[0]} segment of one lead. "
                "Add recordings, or set fusion.leads to shared."
            )
        return examples
