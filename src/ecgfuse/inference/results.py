"""What a prediction returns."""

from dataclasses import dataclass, field

UNREADABLE = "unreadable"
"""The label of a signal that shows no ECG. A model that has this class has learned noise."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`label` is the most probable class, and `labels` are the findings over their thresholds.

    With the label `unreadable`, `probabilities` is empty and `reason` says why. `uncertain` is
    true when the answer is under the model's abstention threshold.
    """

    label: str
    probabilities: dict[str, float]
    uncertain: bool
    reason: str | None = None
    labels: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Span(Verdict):
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Episode:
    label: str
    start_s: float
    end_s: float


@dataclass(frozen=True, kw_only=True)
class Prediction(Verdict):
    """The mean over all readable segments, and in `timeline` each window or beat on its own.

    `burden` is each class's share of the readable time. `leads` are the recording's that were read.
    """

    warnings: list[str]
    timeline: list[Span]
    model: str = field(default="", compare=False)
    leads: list[str] = field(default_factory=list)
    heart_rate_bpm: float | None = None
    episodes: list[Episode] = field(default_factory=list)
    burden: dict[str, float] = field(default_factory=dict)


def unreadable(reason: str) -> Verdict:
    return Verdict(label=UNREADABLE, probabilities={}, uncertain=True, reason=reason)
