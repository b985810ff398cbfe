"""What a prediction returns."""

from dataclasses import dataclass, field

from ecgfuse.measurement.findings import Event

UNREADABLE = "unreadable"
"""The label of a signal that shows no ECG. A model that has this class has learned noise."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A model's answer on a recording, or on a part of one.

    `label` is the most probable class, and `labels` are the findings over their thresholds.
    `uncertain` is true when the answer is under the model's abstention threshold. A model of a
    number has no classes: it gives a `value` and its prediction `interval`, and `label` is the
    value as text. With the label `unreadable`, there is no answer and `reason` says why.
    """

    label: str
    probabilities: dict[str, float]
    uncertain: bool
    reason: str | None = None
    labels: list[str] = field(default_factory=list)
    value: float | None = None
    interval: tuple[float, float] | None = None

    @property
    def readable(self) -> bool:
        """Whether the model gave an answer."""
        return self.reason is None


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
    `names` has the plain name of each class whose label is an abbreviation. `events` are the
    pauses, block and ventricular rhythms that were measured on the signal, whatever the model said.
    `covariates` holds those that the model was given.
    """

    warnings: list[str]
    timeline: list[Span]
    model: str = field(default="", compare=False)
    leads: list[str] = field(default_factory=list)
    heart_rate_bpm: float | None = None
    episodes: list[Episode] = field(default_factory=list)
    burden: dict[str, float] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    covariates: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict, compare=False)

    def name_of(self, label: str) -> str:
        """Return a class's plain name, or its label if the model knows no other."""
        return self.names.get(label, label)


def unreadable(reason: str) -> Verdict:
    return Verdict(label=UNREADABLE, probabilities={}, uncertain=True, reason=reason)
