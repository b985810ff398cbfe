"""The page of `ecgfuse predict --report`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse.analysis.excerpts import Excerpt, read_surroundings
from ecgfuse.analysis.gradcam import Explainer
from ecgfuse.analysis.maps import Maps, strongest
from ecgfuse.formats import Source
from ecgfuse.inference.lead_choice import choose_leads
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE, Prediction, Span
from ecgfuse.report.analyses_maps import STRIP_S, explained_views
from ecgfuse.report.page import render_page
from ecgfuse.report.prediction_timeline import clock, timeline
from ecgfuse.report.wording import percent
from ecgfuse.signal.quality import why_unreadable

Outcome = tuple[Path, Prediction | str]
"""A file, and its prediction or the error that it gave."""

# An excerpt with two views takes about 50 kB.
MOST_EXCERPTS, _MOST_PER_FILE = 20, 4


def prediction_page(
    predictor: Predictor,
    outcomes: Sequence[Outcome],
    reopen: Callable[[Path], Source],
    lead: str | None = None,
    fold: int | None = None,
) -> str:
    """`lead` and `fold` are those that the predictions were made with."""
    card, folds = predictor.card, predictor.fold_numbers(fold)
    styles = {name: f"c{k % 7}{' pale' * (k // 7 % 2)}" for k, name in enumerate(card.classes)}
    artist = _Artist(predictor, Explainer(predictor), folds, lead, styles | {UNREADABLE: "unread"})
    predicted = {k: each for k, (_, each) in enumerate(outcomes) if isinstance(each, Prediction)}
    chosen = sorted(predicted, key=lambda k: not predicted[k].uncertain)[:MOST_EXCERPTS]
    each = min(MOST_EXCERPTS // max(len(chosen), 1), _MOST_PER_FILE)
    drawn = {k: artist.draw(reopen(outcomes[k][0]), predicted[k], each) for k in sorted(chosen)}
    names = _short_names([path for path, _ in outcomes])
    unmapped = [name for name, view in card.views.items() if view.output != "image"]
    return render_page(
        "prediction.html",
        card=card,
        folds=folds,
        files=[
            {"name": name, "drawn": drawn.get(k), **_summary(path, name, outcome, styles)}
            for k, (name, (path, outcome)) in enumerate(zip(names, outcomes, strict=True))
        ],
        left_out=len(predicted) - len(drawn),
        mapped=len(unmapped) < len(card.views) and any(predicted[k].probabilities for k in drawn),
        smoothed=predictor.smoothed_heads(),
        unmapped=unmapped,
    )


def _short_names(paths: Sequence[Path]) -> list[str]:
    """Without the folders that all share, which name their owner's machine and tell no reader
    anything. Bytes that are not text, which a file's name may hold, become `?`."""
    parts = [path.absolute().parts for path in paths]
    shared = 0
    while all(len(each) > shared + 1 and each[shared] == parts[0][shared] for each in parts):
        shared += 1
    return ["/".join(each[shared:]).encode(errors="replace").decode() for each in parts]


def _summary(
    path: Path, name: str, outcome: Prediction | str, styles: Mapping[str, str]
) -> dict[str, Any]:
    if isinstance(outcome, str):
        reason = outcome.replace(str(path), name)
        if len(path.parent.parts) > 1:
            # The error may name another file of the same recording.
            reason = reason.replace(str(path.parent), "…")
        return {
            "verdict": "not read",
            "tone": "bad",
            "reason": reason,
            "warnings": [],
            "shares": [],
        }
    doubtful = outcome.uncertain and not outcome.reason
    return {
        "verdict": outcome.label + " (uncertain)" * doubtful,
        "tone": "bad" if outcome.reason else "open" if doubtful else "sure",
        "reason": outcome.reason,
        "warnings": [w for w in outcome.warnings if w != f"{UNREADABLE}: {outcome.reason}"],
        "shares": [(label, p, styles[label]) for label, p in outcome.probabilities.items()],
    }


@dataclass(frozen=True)
class _Artist:
    predictor: Predictor
    explainer: Explainer
    folds: Sequence[int]
    lead: str | None
    styles: Mapping[str, str]

    def draw(self, source: Source, prediction: Prediction, most: int) -> dict[str, Any]:
        leads, _ = choose_leads(self.predictor.card, source, self.lead)
        duration_s, spans = source.samples / source.rate_hz, prediction.timeline
        if prediction.probabilities:
            excerpts = [self._explain(source, leads, *each) for each in _surest(prediction)[:most]]
            if len(spans) == 1:
                excerpts[0]["heading"] = f"Evidence for {prediction.label}"
        else:
            excerpts = [_raw_start(source, leads[0])]
        several = len(spans) > 1 and bool(prediction.probabilities)
        return {
            "about": f"{clock(duration_s, duration_s)} at {source.rate_hz:g} Hz.",
            "timeline": timeline(spans, self.styles, duration_s) if several else None,
            "excerpts": excerpts,
        }

    def _explain(
        self, source: Source, leads: Sequence[str], label: str, span: Span
    ) -> dict[str, Any]:
        card, duration_s = self.predictor.card, source.samples / source.rate_hz
        start_s, length_s = span.start_s, card.segment_s
        raw = read_surroundings(source, leads, start_s, length_s)
        clean = [each.denoised(card.denoise) for each in raw]
        segments = [each.segment(card.segment, start_s) for each in clean]
        whole = [k for k, segment in enumerate(segments) if len(segment)]
        # The prediction left out the leads that were unreadable here.
        used = [
            k
            for k in whole
            if not why_unreadable(raw[k].shown(start_s, length_s).millivolts, source.rate_hz)
        ] or whole
        shown: int = 0
        maps: dict[str, Maps] = {}
        if used:
            signals, target = np.concatenate([segments[k] for k in used]), card.classes.index(label)
            explained = self.explainer.explain(signals, np.array(used), target, self.folds)
            shown, maps = used[strongest(explained)], explained[strongest(explained)]
        which = f" (the most telling of {len(used)})" if len(used) > 1 and maps else ""
        when = " to ".join(clock(time_s, duration_s) for time_s in (start_s, span.end_s))
        trace = clean[shown].shown(start_s, length_s)
        return {
            "heading": f"The surest {label} segment, {percent(span.probabilities[label])}",
            "place": f"lead {leads[shown]}{which}, {when}",
            "views": explained_views(trace, start_s, length_s, maps),
        }


def _surest(prediction: Prediction) -> list[tuple[str, Span]]:
    """The surest span for the verdict, then for each other label that occurs, likeliest first."""
    readable = [span for span in prediction.timeline if span.probabilities]
    found = {prediction.label, *(span.label for span in readable)}
    ranked = sorted(prediction.probabilities, key=lambda name: -prediction.probabilities[name])
    return [
        (label, max(readable, key=lambda span: span.probabilities[label]))
        for label in ranked
        if label in found
    ]


def _raw_start(source: Source, lead: str) -> dict[str, Any]:
    (millivolts,) = source.read([lead], 0, round(STRIP_S * source.rate_hz))
    views = explained_views(Excerpt(millivolts, source.rate_hz, 0), 0, STRIP_S, {})
    return {"heading": "The start of the recording", "place": f"lead {lead}, raw", "views": views}
