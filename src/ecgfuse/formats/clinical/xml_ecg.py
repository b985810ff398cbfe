"""GE MUSE, HL7 annotated ECG (aECG) and Philips XML. Only the waveforms are looked at."""

import base64
import math
import re
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.clinical.philips import philips_channels
from ecgfuse.formats.clinical.spans import Span, lay_out, rate_of
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES
from ecgfuse.formats.text import decode
from ecgfuse.formats.units import millivolts_per

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_MISSING = -32768

_Strip = tuple[float | None, list[Span]]
"""Leads that were recorded together, and their rate in hertz."""


def open_xml(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, "an ECG in XML"):
        root = _parse(path)
        if (waveforms := root.find(".//parsedwaveforms")) is not None:
            return philips_channels(path, root, waveforms)
        if root.find(".//Waveform/LeadData") is not None:
            strips = _muse_strips(root)
        elif root.find(".//sequenceSet") is not None:
            strips = _aecg_strips(root)
        else:
            raise EcgfuseError(
                f"{path} has no waveform in GE MUSE, Philips or HL7 aECG form. "
                "Export it as one of those, or as DICOM or CSV."
            )
    strips = [strip for strip in strips if strip[1]]
    if not strips:
        raise EcgfuseError(f"{path} holds no rhythm strip. Export it with the full waveform.")
    rate_hz, leads = max(strips, key=lambda strip: sum(len(lead.values) for lead in strip[1]))
    warnings = [f"Of {len(strips)} strips, only the largest was read."] if len(strips) > 1 else []
    # A lead may be there twice: in its column of the print, and as a rhythm strip.
    longest = {lead.label: lead for lead in sorted(leads, key=lambda lead: len(lead.values))}
    leads = [lead for lead in leads if len(lead.values) == len(longest[lead.label].values)]
    return lay_out(path, leads, rate_hz, warnings)


def _parse(path: Path) -> Element:
    # Exports are often saved again in another encoding than they declare. The parts that are
    # read are ASCII in any of them.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(path.read_bytes(), str(path)))
    try:
        root: Element = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise EcgfuseError(
            f"{path} declares XML entities, which are not expanded. Export it without them."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _figure(text: str | None) -> float:
    value = float((text or "").replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("not a finite number")
    return value


def _muse_strips(root: Element) -> list[_Strip]:
    strips: list[_Strip] = []
    for waveform in root.iter("Waveform"):
        if waveform.findtext("WaveformType", "").strip().lower() == "median":
            continue
        base, exponent = waveform.findtext("SampleBase"), waveform.findtext("SampleExponent")
        rate_hz = _figure(base) * 10 ** _figure(exponent or "0") if base else None
        leads = [_muse_lead(lead, rate_hz) for lead in waveform.iterfind("LeadData")]
        strips.append((rate_hz, leads))
    return strips


def _muse_lead(lead: Element, rate_hz: float | None) -> Span:
    encoded = "".join(lead.findtext("WaveFormData", "").split())
    data = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    stored = np.frombuffer(data, f"<i{int(lead.findtext('LeadSampleSize') or 2)}")
    if len(stored) != int(lead.findtext("LeadSampleCountTotal") or len(stored)):
        raise ValueError("a lead has lost samples")
    values = stored * _figure(lead.findtext("LeadAmplitudeUnitsPerBit"))
    return Span(
        label=lead.findtext("LeadID", ""),
        values=np.where(stored == _MISSING, np.nan, values),
        unit_mv=millivolts_per(lead.findtext("LeadAmplitudeUnits", "")),
        start=round(_figure(lead.findtext("LeadTimeOffset") or "0") / 1000 * (rate_hz or 0)),
    )


def _aecg_strips(root: Element) -> list[_Strip]:
    """Representative beats are in a `derivedSeries` or a series of their own, and are skipped."""
    strips: list[_Strip] = []
    for series in root.iter("series"):
        if _code(series) == "REPRESENTATIVE_BEAT":
            continue
        # A cart that records a few leads at a time writes a set for each, with its own start.
        by_rate: dict[float | None, list[Span]] = {}
        sets = series.findall("component/sequenceSet")
        starts_s = [_aecg_start_s(sequences) if len(sets) > 1 else 0 for sequences in sets]
        for sequences, start_s in zip(sets, starts_s, strict=True):
            step = sequences.find(".//value/increment")
            rate_hz = None if step is None else rate_of(_seconds(step))
            start = round((start_s - starts_s[0]) * (rate_hz or 0))
            by_rate.setdefault(rate_hz, []).extend(
                _aecg_lead(sequence, start)
                for sequence in sequences.iter("sequence")
                if sequence.find("value/digits") is not None
                and not _code(sequence).startswith("TIME")
            )
        strips += by_rate.items()
    return strips


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "")


def _seconds(quantity: Element) -> float:
    return _figure(quantity.get("value")) * _SECONDS[quantity.get("unit", "s")]


def _aecg_start_s(sequences: Element) -> float:
    """The first sample's time is a duration, or a stamp such as `20021122091000.250`."""
    head = sequences.find(".//value/head")
    if head is None or not head.get("value"):
        return 0.0
    if stamp := re.match(r"(\d{14})(\.\d+)?", head.get("value", "")):
        since = datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
        return since.total_seconds() + float(stamp[2] or 0)
    return _seconds(head)


def _aecg_lead(sequence: Element, start: int) -> Span:
    (scale,) = sequence.findall("value/scale")
    unit_mv = millivolts_per(scale.get("unit", ""))
    digits = np.array(sequence.findtext("value/digits", "").split(), np.float64)
    values = np.where(digits == _MISSING, np.nan, digits) * _figure(scale.get("value"))
    if (origin := sequence.find("value/origin")) is not None:
        origin_mv = millivolts_per(origin.get("unit", ""))
        values += _figure(origin.get("value", "0")) * (
            origin_mv / unit_mv if origin_mv and unit_mv else 1
        )
    return Span(_code(sequence).removeprefix("MDC_ECG_LEAD_"), values, unit_mv, start)
