"""Scores of a predictions table. They follow scikit-learn's definitions.

The kernels take a leading axis of resamples, so a score and its interval come from the same code.
They give NaN where a score is undefined; `score` leaves those out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.predictions import DECIMALS, patients_of, probabilities_of

CALIBRATION_BINS = 10


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A predictions table as arrays. Classes and patients are numbered from 0."""

    truth: Indices
    predicted: Indices
    probabilities: Floats
    patients: Indices

    @classmethod
    def of(cls, predictions: pd.DataFrame, classes: Sequence[str]) -> "Outcomes":
        known = pd.Index(classes)
        truth = known.get_indexer(predictions["label"])
        if (truth < 0).any():
            raise EcgfuseError(
                f"the model has no class {predictions['label'].iloc[truth.argmin()]!r}, only "
                f"{', '.join(classes)}. Score it on data with those labels."
            )
        predicted = known.get_indexer(predictions["predicted"])
        return cls(
            truth, predicted, probabilities_of(predictions, classes), patients_of(predictions)
        )

    @property
    def correct(self) -> NDArray[np.bool_]:
        return np.asarray(self.truth == self.predicted)

    @property
    def confidence(self) -> Floats:
        return np.asarray(self.probabilities.max(axis=1))

    @property
    def confusion(self) -> Indices:
        """Counts `(true class, predicted class)`."""
        n = self.probabilities.shape[1]
        return np.bincount(self.truth * n + self.predicted, minlength=n * n).reshape(n, n)


def score(predictions: pd.DataFrame, classes: Sequence[str]) -> dict[str, Any]:
    """Overall and per-class scores. One that the data cannot define has no key."""
    outcomes = Outcomes.of(predictions, classes)
    by_class = class_scores(outcomes.confusion)
    rankings = [Ranking(outcomes.truth == i, p) for i, p in enumerate(outcomes.probabilities.T)]
    once = np.ones((1, len(predictions)))
    by_class["auc"] = np.concatenate([ranking.auc(once) for ranking in rankings])
    by_class["average_precision"] = np.array([ranking.average_precision() for ranking in rankings])
    of_truth = outcomes.probabilities[np.arange(len(predictions)), outcomes.truth]
    overall = {
        **overall_scores(outcomes.confusion),
        "macro_auc": macro(by_class["auc"]),
        "macro_average_precision": macro(by_class["average_precision"]),
        "log_loss": -np.log(np.maximum(of_truth, 10.0**-DECIMALS)).mean(),
        "calibration_error": calibration_error(outcomes.confidence, outcomes.correct),
    }
    return {
        **rounded(overall),
        "patients": int(outcomes.patients.max()) + 1,
        "units": len(predictions),
        "per_class": {
            name: {
                **rounded({key: values[i] for key, values in by_class.items()}),
                "units": int(rankings[i].positive.sum()),
            }
            for i, name in enumerate(classes)
        },
    }


def class_scores(confusion: NDArray[Any]) -> dict[str, Floats]:
    """One-against-rest scores `(..., classes)` of counts `(..., true, predicted)`."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)
    true, called = confusion.sum(axis=-1), confusion.sum(axis=-2)
    others = true.sum(axis=-1, keepdims=True) - true
    return {
        "sensitivity": ratio(hits, true),
        "specificity": ratio(others - (called - hits), others),
        # A class that occurs but is never predicted counts as 0, so ignoring it does not pay.
        "precision": ratio(hits, np.where(true > 0, np.maximum(called, 1), called)),
        "f1": ratio(2 * hits, true + called),
    }


def overall_scores(confusion: NDArray[Any]) -> dict[str, Floats]:
    """Scores `(...)` of counts `(..., true, predicted)`."""
    by_class = class_scores(confusion)
    accuracy = ratio(np.trace(confusion, axis1=-2, axis2=-1), confusion.sum(axis=(-2, -1)))
    occurring = np.isfinite(by_class["f1"]).sum(axis=-1)
    return {
        "accuracy": accuracy,
        "balanced_accuracy": macro(by_class["sensitivity"]),
        "macro_f1": macro(by_class["f1"]),
        "macro_precision": macro(by_class["precision"]),
        "macro_specificity": macro(by_class["specificity"]),
        # Each mistake spoils two of the one-against-rest tasks and is right in all the others.
        "mean_one_vs_rest_accuracy": 1 - 2 * (1 - accuracy) / occurring,
    }


class Ranking:
    """How one class's probability orders the units that are `positive` and the rest."""

    def __init__(self, positive: NDArray[np.bool_], probability: Floats) -> None:
        self.positive, self.probability = positive, probability
        negatives = np.flatnonzero(~positive)
        self._negatives = negatives[np.argsort(probability[negatives], kind="stable")]
        ranked = probability[self._negatives]
        self._under = np.searchsorted(ranked, probability[positive], "left")
        self._up_to = np.searchsorted(ranked, probability[positive], "right")

    def auc(self, weights: NDArray[Any]) -> Floats:
        """The area under the ROC curve for each row of `weights` `(resamples, units)`."""
        passed = np.zeros((len(weights), len(self._negatives) + 1))
        np.cumsum(weights.take(self._negatives, axis=1), axis=1, out=passed[:, 1:])
        positives = weights.compress(self.positive, axis=1)
        # A tie counts half.
        beaten = passed.take(self._under, axis=1) + passed.take(self._up_to, axis=1)
        return ratio((positives * beaten).sum(axis=1) / 2, positives.sum(axis=1) * passed[:, -1])

    def counts(self) -> tuple[Floats, Floats]:
        """True and false positives at each distinct threshold, from the highest."""
        level = np.unique(-self.probability, return_inverse=True)[1]
        true, false = (np.bincount(level, side) for side in (self.positive, ~self.positive))
        return np.cumsum(true, dtype=float), np.cumsum(false, dtype=float)

    def average_precision(self) -> float:
        true, false = self.counts()
        return float(ratio((np.diff(true, prepend=0) * true / (true + false)).sum(), true[-1]))


def reliability(confidence: Floats, correct: NDArray[np.bool_]) -> pd.DataFrame:
    """Mean `confidence`, `accuracy` and `units` of each bin `(low, high]` that is not empty."""
    edges = np.arange(1, CALIBRATION_BINS) / CALIBRATION_BINS
    bins = np.unique(np.searchsorted(edges, confidence), return_inverse=True)[1]
    units = np.bincount(bins)
    return pd.DataFrame(
        {
            "confidence": np.bincount(bins, confidence) / units,
            "accuracy": np.bincount(bins, correct) / units,
            "units": units,
        }
    )


def calibration_error(confidence: Floats, correct: NDArray[np.bool_]) -> float:
    """Top-label expected calibration error over bins of equal width."""
    bins = reliability(confidence, correct)
    return float(np.average(abs(bins["accuracy"] - bins["confidence"]), weights=bins["units"]))


def ratio(top: Any, bottom: Any) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def macro(by_class: Floats) -> Floats:
    """The mean over the last axis of the values that are defined."""
    return ratio(np.nansum(by_class, axis=-1), np.isfinite(by_class).sum(axis=-1))


def rounded(scores: Mapping[str, Any]) -> dict[str, float]:
    # Adding zero turns -0.0 into 0.0.
    return {key: round(float(v), 6) + 0.0 for key, v in scores.items() if np.isfinite(v)}
