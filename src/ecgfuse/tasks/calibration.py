"""What turns a model's probabilities into calibrated ones, and those into an answer."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ecgfuse.arrays import Floats, Mask, Values
from ecgfuse.options import Options

# Forests and k-NN give exact zeros, which no calibration could move.
LOG_FLOOR = 1e-6
# Thresholds lie on this grid, so that they survive being written as text.
STEPS = 10**6
NEVER_SURE = 1 + 1 / STEPS
"""The threshold when not even the surest validation answers met the error rate.

No probability reaches it, so it is also the cutoff of a finding that is too rare to have one.
"""


class CalibrationOptions(Options):
    """How probabilities are calibrated, and when an answer is flagged as uncertain."""

    method: Literal["temperature", "none"] = Field(
        "temperature",
        description="`temperature` fits one temperature on validation data, or with several "
        "findings a slope and an offset for each.",
    )
    error_rate: float = Field(
        0.02,
        ge=0,
        lt=1,
        description="Share of wrong validation answers allowed among those not flagged uncertain.",
    )
    weights: dict[str, Annotated[float, Field(gt=0)]] = Field(
        {},
        description="Multiply the named classes' calibrated odds, such as `{AFIB: 2}`, to miss "
        "fewer of them.",
    )
    min_positives: int = Field(
        0,
        ge=0,
        description="With several findings: one that has fewer positive validation cases gets "
        "no threshold. It keeps its probability, but is never among the labels.",
    )
    sensitivity: float | None = Field(
        None,
        gt=0,
        le=1,
        description="With `evaluate.positive`: fix the threshold so that this share of the "
        "positive validation cases is found. Without a target the threshold is 0.5.",
    )
    specificity: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Or fix it so that this share of the negative validation cases is cleared.",
    )
    coverage: float = Field(
        0.95,
        gt=0,
        lt=1,
        description="For regression: the share of true values that a prediction interval holds.",
    )

    @field_validator("weights", mode="before")
    @classmethod
    def _classes_as_text(cls, given: Any) -> Any:
        """YAML reads the class 1 as a number."""
        return {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.sensitivity is not None and self.specificity is not None:
            raise ValueError("one threshold can fix sensitivity or specificity. Leave one out")
        return self


class Calibration(Options):
    """What a task fitted on one fold's validation data."""

    threshold: float = Field(
        0.0, ge=0, description="An answer is uncertain when its confidence is under this."
    )

    @abstractmethod
    def apply(self, outputs: Values) -> Values:
        """Calibrate a model's outputs `(..., classes)`."""

    @abstractmethod
    def decide(self, calibrated: Floats) -> Mask:
        """Return which classes are the answer, `(..., classes)`."""

    @abstractmethod
    def confidence(self, calibrated: Floats) -> Floats:
        """Return how sure each answer is, `(...)`."""

    def is_uncertain(self, calibrated: Floats) -> Mask:
        return np.asarray(self.confidence(calibrated) < self.threshold)

    @classmethod
    def median(cls, folds: Sequence[Self]) -> Self:
        """Return the rule for the mean of several folds' outputs: each threshold's median."""
        fields = {key: [getattr(each, key) for each in folds] for key in cls.model_fields}
        return cls(**{key: np.median(values, axis=0).tolist() for key, values in fields.items()})

    def with_threshold(self, calibrated: Floats, correct: Mask | Floats, error_rate: float) -> Self:
        """Keep as many answers as possible while at most `error_rate` of them are wrong."""
        confidence = np.floor(self.confidence(calibrated) * STEPS) / STEPS
        thresholds, _, risk = risk_coverage(confidence, correct)
        met = thresholds[risk <= error_rate]
        return self.model_copy(update={"threshold": float(met[-1]) if len(met) else NEVER_SURE})


def calibrated_mean(
    outputs: Sequence[Floats] | Floats, rules: Sequence[Calibration]
) -> tuple[Floats, Calibration]:
    """Calibrate each fold's outputs `(n, classes)`. Return their mean, and the rule for it."""
    mean = np.mean([rule.apply(each) for rule, each in zip(rules, outputs, strict=True)], axis=0)
    return mean, rules[0].median(rules)


def risk_coverage(confidence: Floats, correct: Mask | Floats) -> tuple[Floats, Floats, Floats]:
    """Each distinct confidence from the top, the share of units at or over it, and their error."""
    negated, level = np.unique(-confidence, return_inverse=True)
    kept = np.cumsum(np.bincount(level))
    return -negated, kept / len(confidence), np.cumsum(np.bincount(level, 1.0 - correct)) / kept
