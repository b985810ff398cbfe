"""An answer in words: its headline, its remarks, and the names and colours of its classes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ecgfuse.evaluation.wording import number
from ecgfuse.formats import Source
from ecgfuse.inference.results import UNREADABLE, Prediction, Verdict
from ecgfuse.inference.wording import by_description, name_events, other_episodes, sentence
from ecgfuse.reading.result import Reading
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.times import length

if TYPE_CHECKING:
    from ecgfuse.inference.saved import ModelCard

Tone = Literal["urgent", "failed", "unreadable", "uncertain", "sure"]
TONES: tuple[Tone, ...] = ("urgent", "failed", "unreadable", "uncertain", "sure")
"""In the order in which files deserve attention."""

COLOURS = ("#d1495b", "#e0912f", "#2b7bba", "#2a9d78", "#8560b5", "#8c6239", "#c45fa6")
GRAY = "#9aa3af"

_UNITS = {"rate": " Hz", "speed": " mm/s", "gain": " mm/mV"}
_MOST_SHARES, _LEAST_SHARE = 8, 0.05


@dataclass(frozen=True)
class Words:
    """`headline` is the answer in one line, for a list or a table. `remarks` explain it.

    `alerts` name dangerous events that were measured on the signal, whatever a model said.
    """

    headline: str
    tone: Tone
    remarks: Sequence[str] = ()
    warnings: Sequence[str] = ()
    alerts: Sequence[str] = ()
    uncertain: bool = False

    @property
    def line(self) -> str:
        headline = f"{self.headline} (uncertain)" if self.uncertain else self.headline
        return " ".join([*self.alerts, headline])


def words_of(case: Case) -> Words:
    if isinstance(case.result, str):
        return Words("Not read", "failed", [case.result])
    if case.reading:
        return _of_reading(case.reading)
    ((prediction, predictor),) = case.predictions
    return of_prediction(prediction, predictor.card)


def of_prediction(prediction: Prediction, card: "ModelCard") -> Words:
    reason, events = prediction.reason, [*map(name_events, by_description(prediction.events))]
    stated = {*events, f"{UNREADABLE}: {reason}"}
    uncertain = prediction.uncertain and not reason
    tone: Tone = "unreadable" if reason else "uncertain" if uncertain else "sure"
    return Words(
        headline(prediction, card),
        "urgent" if events else tone,
        remarks=[sentence(reason)] if reason else [*_remarks(prediction, card)],
        warnings=[capital(text) for text in prediction.warnings if text not in stated],
        alerts=[*map(sentence, events)],
        uncertain=uncertain,
    )


def headline(verdict: Verdict, card: "ModelCard") -> str:
    """Name the classes that were found. The most probable class is no finding in itself."""
    if verdict.reason:
        return "Unreadable"
    if verdict.value is not None:
        return number(verdict.value)
    names = [card.names.get(label, label) for label in verdict.labels]
    names[:1] = [title(label, card) for label in verdict.labels[:1]]
    return ", ".join(names) or "No finding"


def shares(prediction: Prediction, card: "ModelCard") -> list[dict[str, Any]]:
    """The classes, the most probable first. Of many classes, the improbable ones are left out."""
    ranked = sorted(prediction.probabilities.items(), key=lambda pair: -pair[1])
    return [
        {
            "name": title(label, card),
            "colour": colour(label, card),
            "probability": probability,
            "chosen": label in prediction.labels,
        }
        for label, probability in ranked
        if len(ranked) <= _MOST_SHARES or label in prediction.labels or probability >= _LEAST_SHARE
    ]


def facts(case: Case, source: Source | None) -> list[str]:
    """What was read, and with which of the user's settings."""
    found = []
    if source:
        leads = source.ecg_leads or source.leads
        found = [length(source.samples / source.rate_hz), f"{round(source.rate_hz, 2):g} Hz"]
        found.append(f"lead {leads[0]}" if len(leads) == 1 else f"{len(leads)} leads")
        read = [case.reading.lead] if case.reading else getattr(case.result, "leads", [])
        if len(leads) > 1 and len(read) == 1:
            found.append(f"{'rhythm' if case.reading else 'answer'} from lead {read[0]}")
    for setting, value in case.given.items():
        text = f"{value:g}" if isinstance(value, float) else value
        found.append(f"{setting.replace('_', ' ')} given as {text}{_UNITS.get(setting, '')}")
    for prediction, _ in case.predictions:
        found += [f"{name} {value or 'not known'}" for name, value in prediction.covariates.items()]
    return found


def title(label: str, card: "ModelCard") -> str:
    """A class's name at the start of a line. A user's own label keeps its case."""
    return capital(card.names[label]) if label in card.names else label


def colour(label: str, card: "ModelCard") -> str:
    return COLOURS[card.answer_classes.index(label) % len(COLOURS)]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _of_reading(reading: Reading) -> Words:
    tone: Tone = "urgent" if reading.urgent else "sure" if reading.readable else "unreadable"
    return Words(reading.summary, tone, warnings=[capital(text) for text in reading.warnings])


def _remarks(prediction: Prediction, card: "ModelCard") -> Iterator[str]:
    if prediction.interval:
        low, high = prediction.interval
        yield f"The prediction interval is {number(low)} to {number(high)}."
    if prediction.uncertain:
        yield "The model has low confidence in this answer."
    if others := other_episodes(prediction):
        listed = "; ".join(f"{prediction.name_of(label)} {when}" for label, when in others.items())
        yield f"Also {listed}."
    if card.multilabel:
        yield "Each finding has its own probability and threshold."
