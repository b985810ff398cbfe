"""ECGs in XML. Each dialect finds the rhythm strips in a document, and the largest is read."""

from pathlib import Path

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.clinical.aecg import aecg_strips
from ecgfuse.formats.clinical.ge import cardiosoft_strips, muse_strips
from ecgfuse.formats.clinical.mortara import mortara_strips
from ecgfuse.formats.clinical.philips import philips_strips
from ecgfuse.formats.clinical.spans import lay_out
from ecgfuse.formats.clinical.xml_document import Strip, parse
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES

# A dialect is known by a tag that only it uses.
_DIALECTS = {
    "parsedwaveforms": philips_strips,
    "LeadData": muse_strips,
    "sequenceSet": aecg_strips,
    "CardiologyXML": cardiosoft_strips,
    "CHANNEL": mortara_strips,
}


def open_xml(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, "an ECG in XML"):
        strips = [strip for strip in _strips(path) if strip.leads]
    if not strips:
        raise EcgfuseError(f"{path} holds no rhythm strip. Export it with the full waveform.")
    strip = max(strips, key=lambda strip: sum(len(lead.values) for lead in strip.leads))
    warnings = [f"Of {len(strips)} strips, only the largest was read."] if len(strips) > 1 else []
    # A lead may be there twice: in its column of the print, and as a rhythm strip.
    longest = {
        one.label: len(one.values) for one in sorted(strip.leads, key=lambda s: len(s.values))
    }
    leads = [lead for lead in strip.leads if len(lead.values) == longest[lead.label]]
    return lay_out(path, leads, strip.rate_hz, [*warnings, *strip.warnings])


def _strips(path: Path) -> list[Strip]:
    if (root := parse(path, list(_DIALECTS))) is not None:
        for tag, strips_of in _DIALECTS.items():
            if next(root.iter(tag), None) is not None:
                return list(strips_of(path, root))
    raise EcgfuseError(
        f"{path} has no waveform in the XML of GE MUSE, GE CardioSoft, Philips, Mortara or HL7 "
        "aECG. Export it as one of those, or as DICOM or CSV."
    )
