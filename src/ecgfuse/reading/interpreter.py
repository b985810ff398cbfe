"""Run everything that suits a recording, and gather the results in one reading."""

from collections.abc import Callable, Iterable
from functools import cached_property

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.inference.builtin import releases_of
from ecgfuse.inference.lead_choice import choose_leads
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.partial_leads import shortest_s
from ecgfuse.inference.prediction import predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE, Prediction
from ecgfuse.inference.wording import by_description, name_events
from ecgfuse.measurement import Measurements, measure_source
from ecgfuse.measurement.events import scan_rhythm
from ecgfuse.measurement.holter import SHORTEST_HOLTER_S, summarise
from ecgfuse.measurement.rates import Intervals
from ecgfuse.reading import rhythm
from ecgfuse.reading.result import Reading, Statement
from ecgfuse.reading.statements import statements_of
from ecgfuse.recording import Recording

MODELS = ("rhythm", "beats", "diagnosis", "statements")
"""The built-in models that are run on any recording that has their leads and is long enough."""

Progress = Callable[[float], None]


def interpret(recording: Recording, *, lead: str | None = None) -> Reading:
    """Say what is in a recording: its measurements, rhythm, findings, beats and events.

    This is research software, and not a medical device.

    Parameters
    ----------
    recording
        An ECG of any length and with any leads, as `ecgfuse.read` returns it.
    lead
        The lead in which to find the rhythm and the beats. By default it is lead II if that can
        be read, and else the first lead that can.

    Returns
    -------
    Reading
        It has `summary`, `warnings`, `measurements`, `predictions` (by model), `beats`, `holter`
        and `events`. A recording that shows no ECG gives a reading that says so.

    Raises
    ------
    EcgfuseError
        If the recording has no such `lead`, or no channel that may be an ECG.

    Examples
    --------
    These are simulated beats, with five seconds left out.

    >>> import numpy as np, ecgfuse
    >>> time_s, beats_s = np.arange(7500) / 250, np.r_[1:12, 16:30]
    >>> lead = np.exp(-(((time_s[:, None] - beats_s) / 0.015) ** 2)).sum(axis=1)
    >>> reading = ecgfuse.interpret(ecgfuse.Recording(lead[None], 250, ("II",)))
    >>> [(event.kind, event.start_s, event.end_s) for event in reading.events]
    [('pause', 11.0, 16.0)]
    """
    if not isinstance(recording, Recording):
        raise EcgfuseError(
            f"interpret takes a Recording, not {type(recording).__name__}. "
            "Get one from ecgfuse.read(path)."
        )
    return _SHARED.read(Source.of(recording), lead)


class Interpreter:
    """Keeps the built-in models loaded from one recording to the next."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads

    @cached_property
    def predictors(self) -> dict[str, Predictor]:
        # Not `find_model`, which prefers a folder of the same name in the working directory.
        return {name: Predictor(releases_of(name)[-1], self._threads) for name in MODELS}

    def read(
        self, source: Source, lead: str | None = None, on_progress: Progress | None = None
    ) -> Reading:
        """Read `source`. `on_progress` is called now and then with the share that is done."""
        duration_s = source.samples / source.rate_hz
        (lead,), assumed = choose_leads(self.predictors["rhythm"].card, source, lead)
        suited = {name: each for name, each in self.predictors.items() if _suits(each, source)}

        def progress(step: int) -> Progress | None:
            return on_progress and (lambda share: on_progress((step + share) / (1 + len(suited))))

        scan = scan_rhythm(source, lead, progress(0))
        predictions = {
            name: predict_source(
                each, source, lead if _reads_any_lead(each) else None, None, progress(step)
            )
            for step, (name, each) in enumerate(suited.items(), 1)
        }
        reason = None if scan.events else _why_unreadable(predictions, duration_s)
        measurements = rhythm.without_ventricular(measure_source(source), scan)
        # The leads of a printed page may each be too short for a model, and still be measured.
        if reason and ("nois" in reason or measurements.qrs_ms is None):
            statements = [Statement(text=f"Unreadable: {reason}.")]
            measurements, beats, events, holter = Measurements(), [], [], None
            unreadable = [(0.0, duration_s)]
        else:
            reason, holter = None, None
            unreadable = rhythm.unreadable_stretches(scan, predictions)
            beats = rhythm.labelled_beats(scan, predictions, self.predictors["beats"].card)
            uncounted = [*unreadable, *rhythm.ventricular_stretches(scan)]
            intervals = Intervals.outside(scan.survey.beats_s, uncounted)
            events = rhythm.all_events(scan, predictions, beats, intervals)
            statements = statements_of(
                predictions, measurements, events, beats, intervals, scan.survey
            )
            if duration_s >= SHORTEST_HOLTER_S:
                burden = predictions["rhythm"].burden.get("AFIB")
                holter = summarise(intervals, beats, events, duration_s, burden)
        return Reading(
            summary=" ".join(each.text for each in statements),
            statements=statements,
            warnings=_warnings([*source.warnings, *assumed], predictions),
            measurements=measurements,
            predictions=predictions,
            beats=beats,
            holter=holter,
            events=events,
            lead=lead,
            duration_s=duration_s,
            unreadable=unreadable,
            readable=reason is None,
        )


_SHARED = Interpreter()


def _reads_any_lead(predictor: Predictor) -> bool:
    return predictor.card.leads == (ANY_LEAD,)


def _suits(predictor: Predictor, source: Source) -> bool:
    has_leads = _reads_any_lead(predictor) or set(predictor.card.leads) <= set(source.leads)
    return has_leads and source.samples >= shortest_s(predictor.card) * source.rate_hz


def _why_unreadable(predictions: dict[str, Prediction], duration_s: float) -> str | None:
    """`rhythm` has learned what noise looks like, so it overrules `beats`, which has not."""
    if not predictions:
        return f"too short: {duration_s:.4g} s"
    reasons = {name: each.reason for name, each in predictions.items()}
    if "nois" in (reasons.get("rhythm") or ""):
        del reasons["beats"]
    return next(iter(reasons.values())) if all(reasons.values()) else None


def _warnings(first: Iterable[str], predictions: dict[str, Prediction]) -> list[str]:
    """Each warning once, without those that the statements already hold."""
    found = dict.fromkeys(first)
    for name, each in predictions.items():
        stated = {*map(name_events, by_description(each.events)), f"{UNREADABLE}: {each.reason}"}
        if name == "beats" and "rhythm" in predictions:
            # Both read one lead, and would each count its noisy stretches in their own way.
            stated |= {text for text in each.warnings if "left out" in text}
        found |= dict.fromkeys(text for text in each.warnings if text not in stated)
    return [*found]
