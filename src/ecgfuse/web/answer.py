"""A prediction as the page shows it."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from typing import Any

from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE, Episode, Prediction
from ecgfuse.inference.wording import class_name, other_episodes


def describe(prediction: Prediction, predictor: Predictor) -> dict[str, Any]:
    reason = prediction.reason
    names = [*map(_title, prediction.labels[:1]), *map(class_name, prediction.labels[1:])]
    return {
        "model": prediction.model,
        "headline": "Unreadable" if reason else ", ".join(names) or "No finding",
        "summary": " ".join(_remarks(prediction, predictor.card.multilabel)),
        "uncertain": prediction.uncertain and not reason,
        "multilabel": predictor.card.multilabel,
        "classes": [
            {
                "label": label,
                "name": _title(label),
                "probability": probability,
                "chosen": label in prediction.labels,
            }
            for label, probability in prediction.probabilities.items()
        ],
        "heart_rate_bpm": prediction.heart_rate_bpm,
        "warnings": [text for text in prediction.warnings if text != f"{UNREADABLE}: {reason}"],
        "leads": prediction.leads,
        "episodes": [asdict(each) for each in _episodes(prediction)],
        "burden": prediction.burden,
    }


def _up(text: str) -> str:
    return text[:1].upper() + text[1:]


def _title(label: str) -> str:
    """A user's own label keeps its case."""
    return label if class_name(label) == label else _up(class_name(label))


def _remarks(prediction: Prediction, multilabel: bool) -> Iterator[str]:
    if prediction.reason:
        yield f"{_up(prediction.reason)}."
        return
    if prediction.uncertain:
        yield "Do not rely on it: the model makes too many errors when it is no surer than this."
    if others := other_episodes(prediction):
        yield f"Also {'; '.join(f'{class_name(name)} {when}' for name, when in others.items())}."
    if multilabel:
        yield "Each finding has its own probability and its own threshold."


def _episodes(prediction: Prediction) -> list[Episode]:
    """With the unreadable stretches. A model of beats has runs of beats in place of episodes."""
    runs = [list(run) for _, run in groupby(prediction.timeline, lambda span: span.label)]
    added = [
        Episode(run[0].label, run[0].start_s, run[-1].end_s)
        for run in runs
        if run[0].reason or not prediction.episodes
    ]
    return sorted([*prediction.episodes, *added], key=lambda each: each.start_s)
