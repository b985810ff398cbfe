"""Philips Sierra ECG XML, versions 1.03 to 1.04.02, from PageWriter and IntelliSpace."""

import base64
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgfuse.arrays import Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.clinical.compression import xli_leads
from ecgfuse.formats.clinical.spans import Span
from ecgfuse.formats.clinical.xml_document import Strip
from ecgfuse.formats.leads import TWELVE_LEADS, standard_name
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, check_shape, check_size

# A cart stores 11 s for the 10 s that it prints, and ends them with a calibration pulse.
_STORED_MS, _PRINTED_S = 11_000, 10


def philips_strips(path: Path, root: Element) -> Iterator[Strip]:
    """From version 1.04, the attributes of `parsedwaveforms` override those of the acquisition."""
    waveforms = next(root.iter("parsedwaveforms"))
    acquisition = root.iterfind("dataacquisition/signalcharacteristics/*")
    facts = {fact.tag: (fact.text or "").strip() for fact in acquisition} | waveforms.attrib
    rate_hz = float(facts.get("samplespersecond") or facts["samplingrate"])
    duration_ms = float(facts["durationperchannel"])
    samples = round(duration_ms * rate_hz / 1000)
    count = int(facts.get("numberofleads") or 0) or min(
        int(facts["numberchannelsallocated"]), max(int(facts.get("numberchannelsvalid") or 0), 12)
    )
    check_shape(path, count, samples)
    check_size(path, 8 * count * samples, MAX_DOCUMENT_BYTES, "unpacks to")
    stored = _decode(path, waveforms.text or "", facts, count, samples)
    labels = facts.get("leadlabels", "").split()[:count]
    if not labels and any(kind in facts.get("acquisitiontype", "") for kind in ("STD", "WIRE")):
        labels = list(TWELVE_LEADS[:count])
    if count >= 6 and tuple(map(standard_name, labels[:6])) in (TWELVE_LEADS[:6], ()):
        _restore_limb_leads(stored)
    stored -= int(facts.get("signaloffset") or 0)
    if duration_ms == _STORED_MS:
        stored = stored[:, : round(_PRINTED_S * rate_hz)]
    unit_mv = float(facts.get("resolution") or facts.get("signalresolution") or 0) / 1000 or None
    labels += [""] * (count - len(labels))
    yield Strip(rate_hz, [Span(*lead, unit_mv) for lead in zip(labels, stored, strict=True)])


def _decode(path: Path, text: str, facts: dict[str, str], count: int, samples: int) -> Indices:
    """Return `(count, samples)` integers. The file may store more channels than it has leads."""
    method = (facts.get("compression") or facts.get("compressmethod") or "none").lower()
    if facts.get("compressflag", "").lower() == "false" or method == "uncompressed":
        method = "none"
    elif method == "none" and facts.get("compressflag", "").lower() == "true":
        method = "xli"
    encoding = facts.get("dataencoding", "").lower()
    if (method, encoding) == ("xli", "base64"):
        leads = islice(xli_leads(base64.b64decode(text), samples), count)
        return np.stack([lead[:samples] for lead in leads]).reshape(count, samples)
    if (method, encoding) == ("none", "plain"):
        values = np.array(text.split(), np.int64)
    elif (method, encoding) == ("none", "base64"):
        signed = facts.get("signalsigned", "").lower() != "false"
        values = np.frombuffer(base64.b64decode(text), "<i2" if signed else "<u2").astype(np.int64)
    else:
        raise EcgfuseError(
            f"{path} has a waveform coding other than XLI, Base64 or plain numbers. "
            "Export it without compression."
        )
    return values.reshape(-1, samples)[:count].reshape(count, samples)


def _restore_limb_leads(stored: Indices) -> None:
    """Restore III to aVF if they are stored as the residuals of the limb leads' equations.

    No field says so, and programs that unpack a file differ. Residuals are near zero.
    """
    one, two, three, right, left, foot = stored[:6].copy()
    if np.abs(right).sum() >= np.abs(right + (one + two) / 2).sum():
        return
    three = two - one - three
    stored[2:6] = (
        three,
        -((one + two) // 2) - right,
        (one - three) // 2 - left,
        (two + three) // 2 - foot,
    )
