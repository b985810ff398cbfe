"""The XML of Mortara's (later Welch Allyn's) ELI carts."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.clinical.spans import Span
from ecgfuse.formats.clinical.xml_document import Strip, base64_samples, figure

_CODING = {"FORMAT": "SIGNED", "ENCODING": "BASE64"}


def mortara_strips(path: Path, root: Element) -> Iterator[Strip]:
    """Each `CHANNEL` is a lead. The median beat lies in `TYPICAL_CYCLE`, and is not read."""
    by_rate: dict[float | None, list[Span]] = {}
    for ecg in root.iter("ECG"):
        for channel in ecg.iterfind("CHANNEL"):
            facts = ecg.attrib | channel.attrib
            if any(facts.get(key, usual).upper() != usual for key, usual in _CODING.items()):
                raise EcgfuseError(
                    f"{path} has samples that are not signed integers in Base64. "
                    "Export it with the default coding, or as DICOM."
                )
            rate_hz = figure(facts["SAMPLE_FREQ"]) if "SAMPLE_FREQ" in facts else None
            by_rate.setdefault(rate_hz, []).append(_lead(facts, rate_hz))
    yield from (Strip(*strip) for strip in by_rate.items())


def _lead(facts: dict[str, str], rate_hz: float | None) -> Span:
    values = base64_samples(facts["DATA"], int(facts.get("BITS", 16)) // 8)
    # The duration counts samples or milliseconds, which are the same at the usual 1,000 Hz.
    duration = figure(facts.get("DURATION") or str(len(values)))
    if len(values) not in (duration, round(duration * (rate_hz or 0) / 1000)):
        raise ValueError("a lead has lost samples")
    unit_mv = 1 / figure(facts["UNITS_PER_MV"]) if "UNITS_PER_MV" in facts else None
    return Span(facts.get("NAME", ""), values, unit_mv)
