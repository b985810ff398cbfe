"""GE MUSE XML and HL7 annotated ECG (aECG). Only the waveform elements are looked at."""

import base64
import math
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, fetch_from
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES
from ecgfuse.formats.text import decode
from ecgfuse.formats.units import millivolts_per

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_MUSE_MISSING = -32768


@dataclass(frozen=True)
class _Lead:
    label: str
    values: Floats
    unit_mv: float | None


_Strip = tuple[float | None, list[_Lead]]
"""Leads that were recorded together, and their rate in hertz."""


def open_xml(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, "an ECG in XML"):
        root = _parse(path)
        if root.find(".//Waveform/LeadData") is not None:
            strips = _muse_strips(root)
        elif root.find(".//sequenceSet") is not None:
            strips = _aecg_strips(root)
        else:
            raise EcgfuseError(
                f"{path} has no waveform in GE MUSE or HL7 aECG form. "
                "Export it as one of those, or as DICOM or CSV."
            )
    strips = [strip for strip in strips if strip[1]]
    if not strips:
        raise EcgfuseError(f"{path} holds no rhythm strip. Export it with the full waveform.")
    rate_hz, leads = max(strips, key=lambda strip: sum(len(lead.values) for lead in strip[1]))
    warnings = [f"Of {len(strips)} strips, only the largest was read."] if len(strips) > 1 else []
    samples = max(len(lead.values) for lead in leads)
    if short := [lead.label for lead in leads if len(lead.values) < samples]:
        warnings.append(f"Left out for being shorter than the other leads: {', '.join(short)}.")
    leads = [lead for lead in leads if len(lead.values) == samples]
    return Channels(
        labels=[lead.label for lead in leads],
        units_mv=[lead.unit_mv for lead in leads],
        samples=samples,
        fetch=fetch_from(np.stack([lead.values for lead in leads])),
        rate_hz=rate_hz,
        warnings=warnings,
    )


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
        strips.append((rate_hz, [_muse_lead(lead) for lead in waveform.iterfind("LeadData")]))
    return strips


def _muse_lead(lead: Element) -> _Lead:
    encoded = "".join(lead.findtext("WaveFormData", "").split())
    data = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    stored = np.frombuffer(data, f"<i{int(lead.findtext('LeadSampleSize') or 2)}")
    if len(stored) != int(lead.findtext("LeadSampleCountTotal") or len(stored)):
        raise ValueError("a lead has lost samples")
    values = stored * _figure(lead.findtext("LeadAmplitudeUnitsPerBit"))
    return _Lead(
        label=lead.findtext("LeadID", ""),
        values=np.where(stored == _MUSE_MISSING, np.nan, values),
        unit_mv=millivolts_per(lead.findtext("LeadAmplitudeUnits", "")),
    )


def _aecg_strips(root: Element) -> list[_Strip]:
    """Representative beats are in a `derivedSeries` or a series of their own, and are skipped."""
    strips: list[_Strip] = []
    for series in root.iter("series"):
        if _code(series) == "REPRESENTATIVE_BEAT":
            continue
        for sequences in series.iterfind("component/sequenceSet"):
            rate_hz, leads = None, []
            for sequence in sequences.iter("sequence"):
                if (step := sequence.find("value/increment")) is not None:
                    rate_hz = _aecg_rate_hz(step)
                elif not _code(sequence).startswith("TIME"):
                    leads.append(_aecg_lead(sequence))
            strips.append((rate_hz, leads))
    return strips


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "")


def _aecg_rate_hz(increment: Element) -> float:
    """The step is rounded in writing: 0.002778 s stands for 360 Hz."""
    rate_hz = 1 / (_figure(increment.get("value")) * _SECONDS[increment.get("unit", "s")])
    return round(rate_hz) if math.isclose(rate_hz, round(rate_hz), rel_tol=3e-4) else rate_hz


def _aecg_lead(sequence: Element) -> _Lead:
    (scale,) = sequence.findall("value/scale")
    unit_mv = millivolts_per(scale.get("unit", ""))
    digits = np.array(sequence.findtext("value/digits", "").split(), np.float64)
    values = digits * _figure(scale.get("value"))
    if (origin := sequence.find("value/origin")) is not None:
        origin_mv = millivolts_per(origin.get("unit", ""))
        values += _figure(origin.get("value", "0")) * (
            origin_mv / unit_mv if origin_mv and unit_mv else 1
        )
    return _Lead(_code(sequence).removeprefix("MDC_ECG_LEAD_"), values, unit_mv)
