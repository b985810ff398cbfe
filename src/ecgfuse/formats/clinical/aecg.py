"""HL7's annotated ECG (aECG), the XML dialect of drug trials."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from ecgfuse.formats.clinical.spans import Span, rate_of
from ecgfuse.formats.clinical.xml_document import Strip, figure, listed_samples
from ecgfuse.formats.units import millivolts_per

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def aecg_strips(path: Path, root: Element) -> Iterator[Strip]:
    """Representative beats are in a `derivedSeries` or a series of their own, and are skipped."""
    for series in root.iter("series"):
        if _code(series) == "REPRESENTATIVE_BEAT":
            continue
        # A cart that records a few leads at a time writes a set for each, with its own start.
        by_rate: dict[float | None, list[Span]] = {}
        sets = series.findall("component/sequenceSet")
        starts_s = [_start_s(sequences) if len(sets) > 1 else 0 for sequences in sets]
        for sequences, start_s in zip(sets, starts_s, strict=True):
            step = sequences.find(".//value/increment")
            rate_hz = None if step is None else rate_of(_seconds(step))
            start = round((start_s - starts_s[0]) * (rate_hz or 0))
            by_rate.setdefault(rate_hz, []).extend(
                _lead(sequence, start)
                for sequence in sequences.iter("sequence")
                if sequence.find("value/digits") is not None
                and not _code(sequence).startswith("TIME")
            )
        yield from (Strip(*strip) for strip in by_rate.items())


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "")


def _seconds(quantity: Element) -> float:
    return figure(quantity.get("value")) * _SECONDS[quantity.get("unit", "s")]


def _start_s(sequences: Element) -> float:
    """The first sample's time is a duration, or a stamp such as `20021122091000.250`."""
    head = sequences.find(".//value/head")
    if head is None or not head.get("value"):
        return 0.0
    if stamp := re.match(r"(\d{14})(\.\d+)?", head.get("value", "")):
        since = datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
        return since.total_seconds() + float(stamp[2] or 0)
    return _seconds(head)


def _lead(sequence: Element, start: int) -> Span:
    (scale,) = sequence.findall("value/scale")
    unit_mv = millivolts_per(scale.get("unit", ""))
    values = listed_samples(sequence.findtext("value/digits", "")) * figure(scale.get("value"))
    if (origin := sequence.find("value/origin")) is not None:
        origin_mv = millivolts_per(origin.get("unit", ""))
        values += figure(origin.get("value", "0")) * (
            origin_mv / unit_mv if origin_mv and unit_mv else 1
        )
    return Span(_code(sequence).removeprefix("MDC_ECG_LEAD_"), values, unit_mv, start)
