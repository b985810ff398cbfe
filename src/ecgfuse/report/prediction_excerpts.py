"""The traces and Grad-CAM maps that the prediction page draws of one file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgfuse.analysis.maps import Maps, strongest
from ecgfuse.arrays import Images
from ecgfuse.formats import Source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction, Span
from ecgfuse.report.analyses_maps import STRIP_S, explained_views
from ecgfuse.report.prediction_timeline import clock
from ecgfuse.report.wording import percent
from ecgfuse.signal.excerpt import Excerpt

if TYPE_CHECKING:
    from ecgfuse.analysis.gradcam import Explainer


@dataclass
class Excerpts:
    """Each excerpt has a `heading`, a `place` and the `views` for the `explained` macro."""

    predictor: Predictor
    folds: Sequence[int]

    @property
    def unmapped(self) -> list[str]:
        return [name for name, view in self.predictor.card.views.items() if view.output != "image"]

    @property
    def has_maps(self) -> bool:
        return len(self.unmapped) < len(self.predictor.card.views)

    def of_signal(self, source: Source, prediction: Prediction, most: int) -> list[dict[str, Any]]:
        if prediction.probabilities:
            spans = _most_confident(prediction)[:most]
            alone = len(prediction.timeline) == 1
            return [self._explain(source, prediction, *each, alone) for each in spans]
        lead = prediction.leads[0]
        (millivolts,) = source.read([lead], 0, round(STRIP_S * source.rate_hz))
        views = explained_views(Excerpt(millivolts, source.rate_hz, 0), 0, STRIP_S, {})
        return [
            {"heading": "The start of the recording", "place": f"lead {lead}, raw", "views": views}
        ]

    def of_picture(
        self, picture: Images, prediction: Prediction, most: int
    ) -> list[dict[str, Any]]:
        card, excerpts = self.predictor.card, []
        window = self.predictor.picture(picture, prediction.covariates)
        for label in _ranked(prediction)[:most]:
            target = card.classes.index(label)
            (maps,) = self._explainer.explain(window, target, self.folds)
            heading = f"Evidence for {label}, {percent(prediction.probabilities[label])}"
            drawn = explained_views(None, 0, 0, maps)
            excerpts.append({"heading": heading, "place": "", "views": drawn})
        return excerpts

    @cached_property
    def _explainer(self) -> "Explainer":
        from ecgfuse.analysis.gradcam import Explainer  # loads PyTorch

        return Explainer(self.predictor)

    def _explain(
        self, source: Source, prediction: Prediction, label: str, span: Span, alone: bool
    ) -> dict[str, Any]:
        predictor, card, leads = self.predictor, self.predictor.card, prediction.leads
        start_s, length_s = span.start_s, card.segment_s
        moment = predictor.moment(source, prediction, start_s)
        clean, used = moment.traces, np.nonzero(moment.windows.present)[1].tolist()
        shown, which = used[0] if used else 0, ""
        maps: dict[str, Maps] = {}
        if used and self.has_maps:
            explained = self._explainer.explain(
                moment.windows, card.classes.index(label), self.folds
            )
            shown, maps = used[strongest(explained)], explained[strongest(explained)]
            if len(used) > 1 and not all(card.views[name].all_leads for name in maps):
                which = f" (which has the most evidence of {len(used)})"
        duration_s = source.samples / source.rate_hz
        when = " to ".join(clock(max(t, 0), duration_s) for t in (start_s, span.end_s))
        wide = [name for name in maps if card.views[name].all_leads]
        trace = clean[shown].shown(start_s, length_s)
        heading = f"Evidence for {label}" if alone else f"The segment most like {label}"
        return {
            "heading": f"{heading}, {percent(span.probabilities[label])}",
            "place": f"lead {leads[shown]}{which}, {when}",
            "views": explained_views(trace, start_s, length_s, maps, wide),
        }


def _ranked(prediction: Prediction) -> list[str]:
    """The answer's classes and those of its episodes, or else of its segments; likeliest first."""
    parts = prediction.episodes or prediction.timeline
    found = {*(prediction.labels or [prediction.label]), *(each.label for each in parts)}
    return sorted(
        found & {*prediction.probabilities}, key=lambda c: (-prediction.probabilities[c], c)
    )


def _most_confident(prediction: Prediction) -> list[tuple[str, Span]]:
    readable = [span for span in prediction.timeline if span.probabilities]
    return [
        (label, max(readable, key=lambda span: span.probabilities[label]))
        for label in _ranked(prediction)
    ]
