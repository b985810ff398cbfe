"""A table of predictions as arrays, and what each kind of task measures on it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.evaluation.metrics import (
    Ranking,
    Scores,
    calibration_error,
    class_scores,
    macro,
    ratio,
    rounded,
)
from ecgfuse.evaluation.predictions import DECIMALS, patients_of, probabilities_of
from ecgfuse.tasks import Task


@dataclass(frozen=True, eq=False)
class Outcomes(ABC):
    """`targets`, `decided` and `probabilities` are `(rows, classes)`. Patients count from 0."""

    task: Task
    labels: "pd.Series[str]"
    targets: Floats
    decided: Mask
    probabilities: Floats
    patients: Indices

    compared: ClassVar[tuple[str, ...]]
    """The scores that are given for baselines, folds and subgroups."""
    ranked_by: ClassVar[str]
    """The validation score by which a sweep ranks models."""

    @staticmethod
    def of(predictions: pd.DataFrame, task: Task) -> "Outcomes":
        return outcomes_for(task)(
            task,
            predictions["label"],
            task.targets(predictions["label"]),
            task.targets(predictions["predicted"]) == 1,
            probabilities_of(predictions, task.classes),
            patients_of(predictions),
        )

    def baseline(self, probabilities: Floats) -> Self:
        """The same rows as answered by a model that has no calibration."""
        probabilities = probabilities.round(DECIMALS)
        return replace(self, probabilities=probabilities, decided=self._decide(probabilities))

    @property
    def patient_count(self) -> int:
        return int(self.patients.max()) + 1

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.targets)

    @property
    def cells(self) -> list[Mask]:
        """The true positives, false negatives, false positives and true negatives."""
        return [(self.targets == t) & (self.decided == d) for t in (1, 0) for d in (True, False)]

    def measure(self, weights: Floats) -> tuple[Scores, Scores]:
        """Overall scores `(resamples,)` and those of each class `(resamples, classes)`.

        `weights` `(patients, resamples)` says how often each patient counts.
        """
        totals = weights.T @ self._by_patient
        cells = np.split(totals[:, 2:], 4, axis=1)
        by_class = class_scores(*cells)
        areas = np.array([ranking.areas(weights) for ranking in self._rankings])
        by_class["auc"], by_class["average_precision"] = areas.transpose(1, 2, 0)
        return self._overall(by_class, cells, ratio(totals[:, 0], totals[:, 1])), by_class

    @cached_property
    def scores(self) -> dict[str, Any]:
        """Overall and per-class scores. One that the data cannot define has no key."""
        overall, by_class = self.measure(np.ones((self.patient_count, 1)))
        of_truth = np.maximum(self._likelihood(), 10.0**-DECIMALS)
        return {
            **rounded({key: values[0] for key, values in overall.items()}),
            **rounded({"log_loss": ratio(-np.log(of_truth).sum(), len(of_truth))}),
            **rounded({"calibration_error": calibration_error(*self.forecasts)}),
            **self._counted(by_class),
            "patients": self.patient_count,
            "units": len(self.targets),
            "per_class": {
                name: {
                    **rounded({key: values[0, i] for key, values in by_class.items()}),
                    "units": int((self.targets[:, i] == 1).sum()),
                }
                for i, name in enumerate(self.task.classes)
            },
        }

    @cached_property
    def _by_patient(self) -> Floats:
        """Each patient's right answers, rows, and then `cells`."""
        rows = np.column_stack([self.correct, np.ones(len(self.targets), bool), *self.cells])
        return np.column_stack([np.bincount(self.patients, column) for column in rows.T])

    @cached_property
    def _rankings(self) -> list[Ranking]:
        return [
            Ranking(target[known] == 1, p[known], self.patients[known], self.patient_count)
            for target, p, known in zip(
                self.targets.T, self.probabilities.T, self.known.T, strict=True
            )
        ]

    @property
    @abstractmethod
    def correct(self) -> Floats:
        """How right each row's answer is, from 0 to 1."""

    @property
    @abstractmethod
    def forecasts(self) -> tuple[Floats, Mask]:
        """The probabilities whose calibration is judged, and whether each came true."""

    @property
    @abstractmethod
    def confusion(self) -> dict[str, Any]:
        """Counts of right and wrong answers, as keys of `details.json`."""

    @property
    @abstractmethod
    def confusion_rows(self) -> pd.DataFrame:
        """`label` and `predicted` for DVC's confusion plot, which counts rows."""

    @abstractmethod
    def _decide(self, probabilities: Floats) -> Mask: ...

    @abstractmethod
    def _likelihood(self) -> Floats:
        """The probability that the model gave to each thing that the labels say."""

    @abstractmethod
    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores: ...

    def _counted(self, by_class: Scores) -> dict[str, int]:
        return {}


class ClassOutcomes(Outcomes):
    """One class of several. An answer is right if it is among those that the label allows."""

    compared = ("accuracy", "balanced_accuracy", "macro_f1")
    ranked_by = "macro_f1"

    @property
    def correct(self) -> Floats:
        return np.asarray((self.decided & (self.targets != 0)).any(axis=1), float)

    @property
    def forecasts(self) -> tuple[Floats, Mask]:
        return self.probabilities.max(axis=1), self.correct == 1

    @property
    def confusion(self) -> dict[str, Any]:
        """`(true class, predicted class)`, and a further row for each partly known label."""
        found = {"confusion": ((self.targets == 1).T.astype(int) @ self.decided).tolist()}
        partly = {
            label: self.decided[self.labels == label].sum(axis=0).tolist()
            for label in sorted(set(self.labels[~self.known.all(axis=1)]))
        }
        return found | ({"partly_known": partly} if partly else {})

    @property
    def confusion_rows(self) -> pd.DataFrame:
        predicted = np.array(self.task.classes, object)[self.decided.argmax(axis=1)]
        return pd.DataFrame({"label": self.labels, "predicted": predicted})

    def _decide(self, probabilities: Floats) -> Mask:
        return np.asarray(np.eye(probabilities.shape[1], dtype=bool)[probabilities.argmax(axis=1)])

    def _likelihood(self) -> Floats:
        return np.asarray(self.probabilities.sum(axis=1, where=self.targets != 0))

    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores:
        one_vs_rest = ratio(cells[0] + cells[3], sum(cells))
        occurring = np.isfinite(by_class["f1"])
        return {
            "accuracy": right,
            "balanced_accuracy": macro(by_class["sensitivity"]),
            **{f"macro_{key}": macro(by_class[key]) for key in ("f1", "precision", "specificity")},
            "mean_one_vs_rest_accuracy": macro(np.where(occurring, one_vs_rest, np.nan)),
            **{f"macro_{key}": macro(by_class[key]) for key in ("auc", "average_precision")},
        }


class FindingOutcomes(Outcomes):
    """Several findings. The macro means are over those that are both present and absent."""

    # Baselines have no fitted thresholds, so they are compared by scores that need none.
    compared = ("macro_auc", "macro_average_precision")
    ranked_by = "macro_auc"

    @property
    def correct(self) -> Floats:
        """The share of a row's known findings that are decided rightly."""
        wrong = ((self.decided != self.targets) & self.known).sum(axis=1)
        return np.asarray(1 - wrong / np.maximum(self.known.sum(axis=1), 1))

    @property
    def forecasts(self) -> tuple[Floats, Mask]:
        return self.probabilities[self.known], self.targets[self.known] == 1

    @property
    def confusion(self) -> dict[str, Any]:
        """For each finding: true positives, false negatives, false positives, true negatives."""
        return {"counts": np.sum(self.cells, axis=1).T.tolist()}

    @property
    def confusion_rows(self) -> pd.DataFrame:
        finding, cell, _ = np.nonzero(np.transpose(self.cells[:3], (2, 0, 1)))
        outcomes = np.array(["true positive", "false negative", "false positive"])
        return pd.DataFrame(
            {"label": np.array(self.task.classes, object)[finding], "predicted": outcomes[cell]}
        )

    def _decide(self, probabilities: Floats) -> Mask:
        return probabilities >= 0.5

    def _likelihood(self) -> Floats:
        probability, present = self.forecasts
        return np.where(present, probability, 1 - probability)

    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores:
        scored = np.isfinite(by_class["auc"])
        return {f"macro_{k}": macro(np.where(scored, v, np.nan)) for k, v in by_class.items()}

    def _counted(self, by_class: Scores) -> dict[str, int]:
        return {"classes_scored": int(np.isfinite(by_class["auc"]).sum())}


def outcomes_for(task: Task) -> type[Outcomes]:
    return FindingOutcomes if task.multilabel else ClassOutcomes
