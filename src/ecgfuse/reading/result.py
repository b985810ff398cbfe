"""What `interpret` returns."""

from dataclasses import dataclass, field

from ecgfuse.inference.results import Prediction
from ecgfuse.measurement.findings import Beat, Event, Holter
from ecgfuse.measurement.results import Measurements

NOTICE = "Research software, not a medical device. Do not use it to diagnose or treat anyone."


@dataclass(frozen=True, kw_only=True)
class Statement:
    """One sentence of a reading. An `urgent` one should be looked at before anything else."""

    text: str
    urgent: bool = False


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Everything that ecgfuse can say about one recording.

    Attributes
    ----------
    summary
        The `statements` as one text.
    statements
        What a cart prints, a sentence each: anything urgent, then the rhythm, then the findings.
    warnings
        What was assumed or left out, and signs of a faulty recording.
    measurements
        The intervals, axes and waves, as `ecgfuse.measure` gives them.
    predictions
        The answer of each built-in model that suits the recording, by the model's name.
    beats
        Every beat of `lead`, in order of time.
    holter
        Rates, counts and heart rate variability. It is None for a recording under a minute.
    events
        Pauses, block, ventricular rhythms, fibrillation and sustained rates, in order of time.
    lead
        The lead in which the beats and events were found.
    duration_s
        The length of the recording.
    unreadable
        The start and the end of each stretch of `lead` that is missing or too noisy to read.
    readable
        False if the recording shows no ECG. The summary then says why.
    """

    summary: str
    statements: list[Statement]
    warnings: list[str]
    measurements: Measurements
    predictions: dict[str, Prediction] = field(repr=False)
    beats: list[Beat] = field(repr=False)
    holter: Holter | None
    events: list[Event]
    lead: str
    duration_s: float
    unreadable: list[tuple[float, float]] = field(default_factory=list)
    readable: bool = True

    @property
    def urgent(self) -> bool:
        """Whether any statement is urgent."""
        return any(each.urgent for each in self.statements)
