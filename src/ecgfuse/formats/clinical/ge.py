"""GE's two XML dialects: that of MUSE, and that of CardioSoft and CASE, which UK Biobank uses."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from ecgfuse.formats.clinical.spans import Span
from ecgfuse.formats.clinical.xml_document import (
    Strip,
    base64_samples,
    check_count,
    figure,
    listed_samples,
)
from ecgfuse.formats.units import millivolts_per


def muse_strips(path: Path, root: Element) -> Iterator[Strip]:
    for waveform in root.iter("Waveform"):
        if waveform.findtext("WaveformType", "").strip().lower() == "median":
            continue
        base, exponent = waveform.findtext("SampleBase"), waveform.findtext("SampleExponent")
        rate_hz = figure(base) * 10 ** figure(exponent or "0") if base else None
        yield Strip(rate_hz, [_muse_lead(lead, rate_hz) for lead in waveform.iterfind("LeadData")])


def _muse_lead(lead: Element, rate_hz: float | None) -> Span:
    sample_bytes = int(lead.findtext("LeadSampleSize") or 2)
    stored = base64_samples(lead.findtext("WaveFormData", ""), sample_bytes)
    check_count(stored, lead.findtext("LeadSampleCountTotal"))
    return Span(
        label=lead.findtext("LeadID", ""),
        values=stored * figure(lead.findtext("LeadAmplitudeUnitsPerBit")),
        unit_mv=millivolts_per(lead.findtext("LeadAmplitudeUnits", "")),
        start=round(figure(lead.findtext("LeadTimeOffset") or "0") / 1000 * (rate_hz or 0)),
    )


def cardiosoft_strips(path: Path, root: Element) -> Iterator[Strip]:
    """Yield a resting ECG's strip, or else an exercise test's strips and its full disclosure.

    The median beats and the vector loops lie in other elements, and are not read.
    """
    if (resting := root.find(".//StripData[WaveformData]")) is not None:
        yield _strip(resting, resting)
        return
    for settings in root.iter("StripData"):
        yield from (_strip(settings, strip) for strip in settings.iterfind("Strip"))
    yield from map(_full_disclosure, root.iterfind(".//FullDisclosure[FullDisclosureData]"))


def _strip(settings: Element, strip: Element) -> Strip:
    leads = []
    for lead in strip.iterfind("WaveformData"):
        values = listed_samples(lead.text or "")
        if len(values):
            check_count(values, settings.findtext("ChannelSampleCountTotal"))
            leads.append(Span(lead.get("lead", ""), values, _unit_mv(settings)))
    rate = settings.findtext("SampleRate")
    return Strip(figure(rate) if rate else None, leads)


def _full_disclosure(element: Element) -> Strip:
    """The data hold one second of each lead in turn, then the next second of each, and so on."""
    labels = element.findtext("LeadOrder", "").replace(",", " ").split()
    rate_hz = int(element.findtext("SampleRate", ""))
    if len(labels) != int(element.findtext("NumberOfChannels") or len(labels)):
        raise ValueError("the leads and their names differ in number")
    # A child element may count the samples, before or after them.
    (data,) = element.iterfind("FullDisclosureData")
    values = listed_samples(" ".join([data.text or "", *(child.tail or "" for child in data)]))
    seconds, rest = divmod(len(values), len(labels) * rate_hz)
    blocks = values[: len(values) - rest].reshape(seconds, len(labels), rate_hz)
    leads = [Span(name, blocks[:, n].ravel(), _unit_mv(element)) for n, name in enumerate(labels)]
    return Strip(
        rate_hz, leads, ["The last second is incomplete and was left out."] if rest else []
    )


def _unit_mv(settings: Element) -> float | None:
    """The resolution is the size of one step, in a unit that is spelt like `uVperLsb`."""
    if (resolution := settings.find("Resolution")) is None:
        return None
    unit_mv = millivolts_per(resolution.get("units", "uV").lower().partition("per")[0])
    return figure(resolution.text) * (unit_mv or 0) or None
