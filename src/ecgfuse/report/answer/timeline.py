"""A recording over time: its episodes or events as bands, their tracks, and the heart rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgfuse.inference.results import Prediction
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.times import moment
from ecgfuse.report.answer.words import COLOURS, GRAY, capital, colour, title

if TYPE_CHECKING:
    from ecgfuse.inference.saved import ModelCard

WIDTH = 1000
"""The width of a track or a chart in its own units, whatever the length of the recording."""

_NARROWEST = 2
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 21600, 43200, 86400)
# Up to this length, a recording with one answer throughout needs no timeline.
_SHORT_S = 15
_EVENT_TRACKS = {
    "ventricular": ("Ventricular rhythm", COLOURS[4]),
    "pause": ("Pause", COLOURS[5]),
    "block": ("Block", COLOURS[6]),
    "fibrillation": ("Atrial fibrillation", COLOURS[0]),
    "tachycardia": ("Fast rate", COLOURS[1]),
    "bradycardia": ("Slow rate", COLOURS[2]),
}
_UNREADABLE = "Unreadable"


@dataclass(frozen=True)
class Band:
    """An episode, an event or an unreadable stretch. Bands that overlap have different `row`s."""

    track: str
    name: str
    colour: str
    start_s: float
    end_s: float
    urgent: bool = False
    row: int = 0

    @property
    def readable(self) -> bool:
        return self.colour != GRAY


def bands_of(case: Case) -> list[Band]:
    """The events, the episodes of a single model, and what could not be read."""
    if isinstance(case.result, str):
        return []
    bands = []
    for event in case.result.events:
        track, shade = _EVENT_TRACKS[event.kind]
        name = capital(event.description)
        bands.append(Band(track, name, shade, event.start_s, event.end_s, event.urgent))
    if case.reading:
        bands += [Band(_UNREADABLE, _UNREADABLE, GRAY, *each) for each in case.reading.unreadable]
    else:
        ((prediction, predictor),) = case.predictions
        bands += [*_unreadable(prediction), *_episodes(prediction, predictor.card)]
    return [*_in_rows(sorted(bands, key=lambda band: (band.start_s, -band.end_s)))]


def timeline(case: Case, bands: Sequence[Band], length_s: float) -> dict[str, Any] | None:
    """Lay out the `timeline` macro, or return None if it would show nothing."""
    holter = case.reading and case.reading.holter
    changes = len({band.start_s for band in bands}) > 1
    if not holter and not (bands and (changes or length_s > _SHORT_S)):
        return None
    burden = {}
    if not case.reading:
        ((prediction, predictor),) = case.predictions
        burden = {title(label, predictor.card): p for label, p in prediction.burden.items()}
    in_order = sorted(bands, key=lambda band: (not band.readable, band.track))
    tracks = [[*own] for _, own in groupby(in_order, lambda band: band.track)]
    step_s = next((s for s in _TICKS_S if length_s / s <= 6.5), length_s / 5)
    return {
        "width": WIDTH,
        "length_s": length_s,
        "rate": _rate_chart(holter.rate_trend, length_s) if holter else None,
        "tracks": [
            {
                "name": own[0].track,
                "colour": own[0].colour,
                "share": burden.get(own[0].track),
                "path": _track_path(own, length_s),
            }
            for own in tracks
        ],
        "ticks": [
            (round(100 * time_s / length_s, 1), moment(time_s, length_s))
            for time_s in np.arange(0, 0.88 * length_s, step_s).tolist()
        ],
    }


def _unreadable(prediction: Prediction) -> Iterator[Band]:
    for lost, run in groupby(prediction.timeline, lambda span: not span.readable):
        if lost:
            spans = [*run]
            yield Band(_UNREADABLE, _UNREADABLE, GRAY, spans[0].start_s, spans[-1].end_s)


def _episodes(prediction: Prediction, card: "ModelCard") -> Iterator[Band]:
    """A model of beats has no episodes, so its runs of like beats stand for them."""
    found = [(each.label, each.start_s, each.end_s) for each in prediction.episodes]
    if prediction.burden and not found:
        for labels, run in groupby(prediction.timeline, lambda span: span.labels):
            spans = [*run]
            found += [(label, spans[0].start_s, spans[-1].end_s) for label in labels]
    for label, start_s, end_s in found:
        yield Band(title(label, card), title(label, card), colour(label, card), start_s, end_s)


def _in_rows(bands: Sequence[Band]) -> Iterator[Band]:
    """Put each band, in order of time, in the first row that is free at its start."""
    ends_s: list[float] = []
    for band in bands:
        row = next((k for k, end_s in enumerate(ends_s) if end_s <= band.start_s), len(ends_s))
        ends_s[row : row + 1] = [band.end_s]
        yield replace(band, row=row)


def _track_path(bands: Sequence[Band], length_s: float) -> str:
    """A rectangle for each run of covered columns. A brief band keeps a visible width."""
    covered = np.zeros(WIDTH + 2, bool)
    for band in bands:
        first = min(round(band.start_s / length_s * WIDTH), WIDTH - _NARROWEST)
        last = min(max(round(band.end_s / length_s * WIDTH), first + _NARROWEST), WIDTH)
        covered[first + 1 : last + 1] = True
    edges = np.flatnonzero(np.diff(covered)).reshape(-1, 2)
    return "".join(f"M{left} 0H{right}v1H{left}z" for left, right in edges)


def _rate_chart(
    trend: Sequence[tuple[float, float | None]], length_s: float
) -> dict[str, Any] | None:
    """The heart rate as a line that is 100 units high, with a gap wherever it is unknown."""
    rates = [bpm for _, bpm in trend if bpm]
    if not rates:
        return None
    step = 20 if max(rates) - min(rates) < 90 else 50
    low, high = int(min(rates) // step * step), int(max(rates) // step * step + step)

    def y_of(bpm: float) -> float:
        return round(100 * (high - bpm) / (high - low), 1)

    path = ""
    for _, run in groupby(trend, lambda point: not point[1]):
        points = [f"{time_s / length_s * WIDTH:.1f} {y_of(bpm)}" for time_s, bpm in run if bpm]
        if points:
            path += f"M{points[0]}L{' '.join(points)}"
    return {"path": path, "levels": [(y_of(bpm), bpm) for bpm in range(low, high + 1, step)]}
