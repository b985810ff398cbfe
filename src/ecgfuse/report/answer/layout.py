"""Everything that is shown of one file, gathered for the macros of `answer.html`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby, zip_longest
from typing import Any

from ecgfuse.formats import Source
from ecgfuse.inference.results import Prediction
from ecgfuse.reading.wording import holter_rows
from ecgfuse.report.answer import measurements, traces, words
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.photo import photo
from ecgfuse.report.answer.timeline import Band, bands_of, timeline
from ecgfuse.report.answer.times import length, moment, span

# A strip starts this long before its event, so that it shows the onset.
_LEAD_IN_S = 2.0


@dataclass(eq=False)
class Layout:
    """`source` is None for a file that failed, and for a picture that a model reads as such."""

    case: Case
    source: Source | None

    @property
    def length_s(self) -> float:
        return self.source.samples / self.source.rate_hz if self.source else 0.0

    @property
    def words(self) -> words.Words:
        return words.words_of(self.case)

    @property
    def facts(self) -> list[str]:
        return words.facts(self.case, self.source)

    @property
    def heart_rate(self) -> str | None:
        """A reading has its rate among the measurements."""
        result = self.case.result
        bpm = result.heart_rate_bpm if isinstance(result, Prediction) else None
        return f"{bpm:.0f}" if bpm else None

    @property
    def models(self) -> list[dict[str, Any]]:
        """Each model that gave probabilities, with its own answer."""
        return [
            {
                "name": predictor.name,
                "words": words.of_prediction(prediction, predictor.card),
                "shares": words.shares(prediction, predictor.card),
                "classes": len(prediction.probabilities),
            }
            for prediction, predictor in self.case.shown_predictions
            if prediction.probabilities
        ]

    @cached_property
    def measured(self) -> dict[str, Any] | None:
        return measurements.measured(self.case.reading) if self.case.reading else None

    @cached_property
    def median_beat(self) -> dict[str, Any] | None:
        """The beat, and the ST level of each of its leads."""
        found = self.case.reading and self.case.reading.measurements
        beat = found and measurements.median_beat(found)
        return beat | {"st_levels": measurements.st_levels(found)} if found and beat else None

    @property
    def stretch(self) -> str:
        """The part of the recording that was measured, if that is not the whole."""
        found = self.case.reading and self.case.reading.measurements
        if not found or not 0 < found.end_s - found.start_s < self.length_s - 1:
            return ""
        return span(found.start_s, found.end_s, self.length_s)

    @property
    def holter(self) -> list[tuple[str, str]]:
        summary = self.case.reading and self.case.reading.holter
        return holter_rows(summary) if summary else []

    @property
    def extremes(self) -> dict[str, float]:
        """When a long recording has its lowest rate, its highest rate and its longest pause."""
        summary = self.case.reading and self.case.reading.holter
        if not summary:
            return {}
        times_s = {
            "Lowest rate": summary.lowest_at_s,
            "Highest rate": summary.highest_at_s,
            "Longest pause": summary.longest_pause_at_s,
        }
        return {name: time_s for name, time_s in times_s.items() if time_s is not None}

    @cached_property
    def photo(self) -> dict[str, Any] | None:
        return photo(self.source.paper) if self.source and self.source.paper else None

    @cached_property
    def twelve_leads(self) -> dict[str, Any] | None:
        return traces.twelve_lead_page(self.case, self.source) if self.source else None

    @property
    def opening(self) -> list[dict[str, Any]]:
        return traces.opening_strips(self.case, self.source) if self.source else []

    @cached_property
    def bands(self) -> list[Band]:
        return bands_of(self.case) if self.source else []

    @cached_property
    def timeline(self) -> dict[str, Any] | None:
        return timeline(self.case, self.bands, self.length_s) if self.source else None

    def events(self, most: int) -> dict[str, Any]:
        """List at most `most` bands in order of time, and count the rest.

        If there are more, the urgent ones come first, and then the longest of each track in turn.
        """
        bands = sorted(self.bands, key=lambda band: (band.track, band.start_s - band.end_s))
        tracks = [[*own] for _, own in groupby(bands, lambda band: band.track)]
        in_turn = filter(None, chain.from_iterable(zip_longest(*tracks)))
        chosen = sorted(in_turn, key=lambda band: not band.urgent)[:most]
        return {
            "rows": [
                {
                    "band": band,
                    "start": moment(band.start_s, self.length_s),
                    "end": moment(band.end_s, self.length_s),
                    "length": length(band.end_s - band.start_s),
                }
                for band in sorted(chosen, key=lambda band: band.start_s)
            ],
            "left_out": len(bands) - len(chosen),
        }

    def strip(self, start_s: float, end_s: float | None = None) -> dict[str, Any]:
        """The strip that shows a moment, or the onset of a span, which is shaded."""
        assert self.source
        from_s = max(min(start_s - _LEAD_IN_S, self.length_s - traces.STRIP_S), 0)
        leads = traces.leads_to_show(self.case, self.source)[:2]
        shaded = None if end_s is None else (start_s, end_s)
        return traces.strip_at(self.case, self.source, leads, from_s, shaded)
