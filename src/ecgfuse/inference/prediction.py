"""Classify one recording with a saved model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import is_unnamed, standard_name
from ecgfuse.inference.chunks import Rejected, cut_chunks
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.saved import ModelCard

UNREADABLE = "unreadable"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """With the label `unreadable`, `probabilities` is empty and `reason` says why.

    `uncertain` is true when the top probability is under the model's abstention threshold.
    """

    label: str
    probabilities: dict[str, float]
    uncertain: bool
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Span(Verdict):
    start_s: float
    end_s: float


@dataclass(frozen=True, kw_only=True)
class Prediction(Verdict):
    """The mean over all readable segments, and in `timeline` each window or beat on its own."""

    warnings: list[str]
    timeline: list[Span]


def predict_source(
    predictor: Predictor, source: Source, lead: str | None, fold: int | None
) -> Prediction:
    card, folds = predictor.card, predictor.fold_numbers(fold)
    leads, warnings = choose_leads(card, source, lead)
    warnings = [*source.warnings, *warnings, *_cautions(card, source)]
    rate_hz = card.denoise.rate_hz
    length_s = card.segment_s
    total, count, gaps = np.zeros((len(folds), 1, len(card.classes))), 0, 0
    timeline: list[Span] = []
    rejected: list[Rejected] = []
    for chunk in cut_chunks(source, leads, card):
        probabilities = predictor.probabilities(
            chunk.signals, predictor.group(chunk.lead, chunk.start), folds
        )
        total += probabilities.sum(axis=1, keepdims=True)
        count, gaps = count + len(chunk.start), gaps + chunk.gaps
        rejected += chunk.rejected
        starts, owner, sizes = np.unique(chunk.start, return_inverse=True, return_counts=True)
        pooled = np.zeros((len(folds), len(starts), len(card.classes)))
        np.add.at(pooled.swapaxes(0, 1), owner, probabilities.swapaxes(0, 1))
        answers = predictor.answer(pooled / sizes[:, None], folds)
        for start, p, unsure in zip(
            starts / rate_hz, answers.probabilities, answers.uncertain, strict=True
        ):
            timeline.append(_span(_verdict(card, p, unsure), start, start + length_s))
    timeline = sorted(timeline + _unreadable_spans(rejected, len(leads)), key=lambda s: s.start_s)
    if gaps:
        warnings.append(
            f"{gaps} short gap{'s' * (gaps > 1)} in the signal, bridged by interpolation"
        )
    if not count:
        verdict = _unreadable(_why_nothing(source, length_s, rejected))
        warnings.append(f"{UNREADABLE}: {verdict.reason}")
    else:
        answers = predictor.answer(total / count, folds)
        verdict = _verdict(card, answers.probabilities[0], answers.uncertain[0])
        for (k, reason), n in Counter((each.lead, each.reason) for each in rejected).items():
            warnings.append(f"{n} stretch{'es' * (n > 1)} of lead {leads[k]} left out: {reason}")
    return Prediction(**vars(verdict), warnings=warnings, timeline=timeline)


def choose_leads(
    card: ModelCard, source: Source, substitute: str | None
) -> tuple[list[str], list[str]]:
    """The source's lead for each of the model's, and a warning for each that is a stand-in."""
    present = f"Its leads are {', '.join(source.leads)}"
    if substitute is not None:
        substitute = standard_name(substitute)
        matches = [name for name in source.leads if name.casefold() == substitute.casefold()]
        if not matches:
            raise EcgfuseError(f"{source.name} has no lead {substitute}. {present}: name one.")
        substitute = matches[0]
    elif len(source.leads) == len(card.leads) == 1 and is_unnamed(source.leads[0]):
        return [*source.leads], [f"the file's one channel has no name; taken as {card.leads[0]}"]
    missing = [lead for lead in card.leads if lead not in source.leads]
    if substitute is None:
        if missing:
            raise EcgfuseError(
                f"{source.name} has no lead {', '.join(missing)}, which the model needs. "
                f"{present}. Substitute one with --lead, for example --lead {source.leads[0]}."
            )
        return [*card.leads], []
    replaced = (
        [lead for lead in card.leads if lead != substitute] if len(card.leads) == 1 else missing
    )
    return [substitute if lead in replaced else lead for lead in card.leads], [
        f"lead {substitute} stands in for {lead}, on which the model was trained"
        for lead in replaced
    ]


def _cautions(card: ModelCard, source: Source) -> list[str]:
    cautions = []
    if source.rate_hz / 2 < card.denoise.highest_hz and source.rate_hz < card.denoise.rate_hz:
        cautions.append(
            f"at {source.rate_hz:g} Hz the recording has nothing above {source.rate_hz / 2:g} Hz, "
            f"while the model's filters keep up to {card.denoise.highest_hz:g} Hz"
        )
    if card.simulated:
        cautions.append("the model was trained on simulated data")
    return cautions


def _verdict(card: ModelCard, probabilities: Floats, uncertain: bool) -> Verdict:
    return Verdict(
        label=card.classes[int(probabilities.argmax())],
        probabilities=dict(zip(card.classes, probabilities.round(8).tolist(), strict=True)),
        uncertain=bool(uncertain),
    )


def _unreadable(reason: str) -> Verdict:
    return Verdict(label=UNREADABLE, probabilities={}, uncertain=True, reason=reason)


def _span(verdict: Verdict, start_s: float, end_s: float) -> Span:
    return Span(**vars(verdict), start_s=round(float(start_s), 3), end_s=round(float(end_s), 3))


def _unreadable_spans(rejected: Sequence[Rejected], leads: int) -> list[Span]:
    """The stretches in which no lead could be read."""
    failed = Counter(each.start_s for each in rejected)
    return [
        _span(_unreadable(each.reason), each.start_s, each.end_s)
        for each in rejected
        if each.lead == 0 and failed[each.start_s] == leads
    ]


def _why_nothing(source: Source, length_s: float, rejected: Sequence[Rejected]) -> str:
    duration_s = source.samples / source.rate_hz
    if rejected:
        return Counter(each.reason for each in rejected).most_common(1)[0][0]
    if duration_s < length_s:
        return f"too short: {duration_s:.4g} s, and the model needs {length_s:.4g} s"
    return "no whole beat was found"
