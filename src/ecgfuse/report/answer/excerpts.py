"""What a model read at one moment, and for a report what in it spoke for the answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgfuse.analysis.maps import Maps, strongest
from ecgfuse.arrays import Images
from ecgfuse.evaluation.wording import percent
from ecgfuse.formats import Source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction, Span
from ecgfuse.report.analyses_maps import WIDE_SIDE, explained_views
from ecgfuse.report.answer import times
from ecgfuse.report.answer.inputs import Place, view_figure
from ecgfuse.report.answer.words import headline
from ecgfuse.report.images import embed_image, exact_image
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.signal.windows import Windows

if TYPE_CHECKING:
    from ecgfuse.analysis.gradcam import Explainer


@dataclass(frozen=True, eq=False)
class _Read:
    """One window as the model got it.

    `leads` are those of `all_leads` that could be read there, and `traces` show them. A picture
    has neither a `place` nor traces.
    """

    window: Windows
    leads: Sequence[str]
    when: str = ""
    place: Place | None = None
    traces: Sequence[Excerpt] = ()
    all_leads: Sequence[str] = ()


@dataclass
class Excerpts:
    """Lays out the `excerpt` macro. `folds` are those that made the predictions."""

    predictor: Predictor
    folds: Sequence[int] = ()

    @property
    def unmapped(self) -> list[str]:
        return [name for name, view in self.predictor.card.views.items() if view.output != "image"]

    @property
    def has_images(self) -> bool:
        return len(self.unmapped) < len(self.predictor.card.views)

    @property
    def lacks_pytorch(self) -> bool:
        """Whether Grad-CAM would have images to mark, but cannot run, as in the light install."""
        return self.has_images and not find_spec("torch")

    def at(self, opened: Source | Images, prediction: Prediction, time_s: float) -> dict[str, Any]:
        """The very pixels of the segment whose middle is nearest to `time_s`, in every lead."""
        spans, card = prediction.timeline, self.predictor.card
        span = min(spans, key=lambda s: abs(s.start_s + s.end_s - 2 * time_s)) if spans else None
        read = self._read(opened, prediction, span)
        answer = headline(span or prediction, card)
        return {
            "heading": "What the model read",
            "place": f"{read.when}: {answer}" if read.when else "",
            "strips": [],
            "figures": self._figures(read, range(len(read.leads)), exact=True),
        }

    def evidence(
        self, opened: Source | Images, prediction: Prediction, most: int
    ) -> list[dict[str, Any]]:
        """An excerpt for each class of the answer, where the model was surest of it.

        A number, or an answer without any finding, gets the first readable segment.
        """
        spans = [span for span in prediction.timeline if span.readable]
        excerpts = []
        for label in _found(prediction)[:most]:
            span = max(spans, key=lambda span: span.probabilities[label], default=None)
            kind = "The segment most like" if len(spans) > 1 else "Evidence for"
            share = percent((span or prediction).probabilities[label])
            excerpt = self._explained(self._read(opened, prediction, span), label)
            excerpts.append({"heading": f"{kind} {prediction.name_of(label)}, {share}", **excerpt})
        if excerpts:
            return excerpts
        read = self._read(opened, prediction, next(iter(spans), None))
        return [{"heading": "What the model read", **self._explained(read, None)}]

    @cached_property
    def _explainer(self) -> "Explainer | None":
        if not self.has_images or self.lacks_pytorch:
            return None
        from ecgfuse.analysis.gradcam import Explainer

        return Explainer(self.predictor)

    def _read(self, opened: Source | Images, prediction: Prediction, span: Span | None) -> _Read:
        predictor, card = self.predictor, self.predictor.card
        if not isinstance(opened, Source):
            return _Read(predictor.picture(opened, prediction.covariates), ["picture"])
        start_s, end_s = (span.start_s, span.end_s) if span else (0.0, card.segment_s)
        moment = predictor.moment(opened, prediction, start_s)
        used = np.nonzero(moment.windows.present)[1].tolist()
        length_s, rate_hz = opened.samples / opened.rate_hz, card.denoise.rate_hz
        return _Read(
            moment.windows,
            [prediction.leads[k] for k in used],
            times.span(start_s, end_s, length_s),
            Place(moment.start_s, card.segment.samples(rate_hz), rate_hz, length_s),
            [moment.traces[k] for k in used],
            prediction.leads,
        )

    def _explained(self, read: _Read, label: str | None) -> dict[str, Any]:
        """Of views that are made lead by lead, only those of the lead with the most evidence."""
        card, shown = self.predictor.card, 0
        maps: Mapping[str, Maps] = {}
        if label is not None and read.leads and self._explainer:
            by_lead = self._explainer.explain(read.window, card.classes.index(label), self.folds)
            shown = strongest(by_lead)
            maps = by_lead[shown]
        # A single lead would pass for the evidence of a model that reads all leads at once.
        by_one_lead = not all(card.views[name].all_leads for name in maps or card.views)
        trace, start_s, place = None, 0.0, read.when
        if read.place and read.leads and by_one_lead:
            start_s = read.place.start_s
            trace = read.traces[shown].shown(start_s, card.segment_s)
            place = f"lead {read.leads[shown]}, {place}"
            if maps and len(read.leads) > 1:
                place += f" (it has the most evidence of the {len(read.leads)} leads)"
        drawn = explained_views(trace, start_s, card.segment_s, maps, wide=maps)
        figures = self._figures(read, [shown], exact=False)
        for figure in figures:
            mapped = (row["images"] for row in drawn if row["view"] == figure["name"])
            figure["images"] = next(mapped, figure["images"])
        return {
            "place": place,
            "strips": [row["strip"] for row in drawn if row["strip"]],
            "figures": figures,
            "mapped": bool(maps),
        }

    def _figures(self, read: _Read, shown: Sequence[int], exact: bool) -> list[dict[str, Any]]:
        figures = []
        for name, rows in self.predictor.render(read.window).items() if read.leads else ():
            view = self.predictor.card.views[name]
            parts = [(rows[0], read.all_leads)]
            if not view.all_leads and view.output != "table":
                parts = [(rows[k], [read.leads[k]]) for k in shown]
            for row, leads in parts:
                figure = view_figure(name, view, row, leads, read.place)
                if view.output == "image":
                    address = exact_image(row) if exact else embed_image(row, WIDE_SIDE)
                    figure["images"] = {name: address}
                figures.append(figure)
        return figures


def _found(prediction: Prediction) -> list[str]:
    """The answer's classes and those of its episodes, or else of its beats; likeliest first."""
    found = {*prediction.labels, *(episode.label for episode in prediction.episodes)}
    if not prediction.episodes:
        found |= {label for span in prediction.timeline for label in span.labels}
    known = found & {*prediction.probabilities}
    return sorted(known, key=lambda label: (-prediction.probabilities[label], label))
