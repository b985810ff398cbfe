"""From the pages of a PDF to its recordings."""

import io
import logging
from functools import partial
from pathlib import Path

import numpy as np
from pypdf import PdfReader
from pypdf.errors import FileNotDecryptedError, LimitReachedError

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.clinical.spans import lay_out
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, check_size
from ecgfuse.formats.pdf.content import drawing_of
from ecgfuse.formats.pdf.drawing import Drawing, UnreadablePageError
from ecgfuse.formats.pdf.fonts import Font
from ecgfuse.formats.pdf.labels import Named, labelled, limb_leads_add_up, unlabelled
from ecgfuse.formats.pdf.samples import drawn_rate_hz, spans_of
from ecgfuse.formats.pdf.scale import scale_of
from ecgfuse.formats.pdf.syntax import Budget
from ecgfuse.formats.pdf.timing import Block, Strip, blocks_of, recordings_of, repeats
from ecgfuse.formats.pdf.traces import rows_and_pulses, upright

_KIND = "a PDF"
_MAX_PAGES = 500
_DRAWN_RATES_HZ = (100, 2000)
_OTHER_RATE_HZ = 500
_EXPORT = "Export the ECG from the device or its app as a vector PDF, or as XML, DICOM or CSV."

# pypdf's complaints quote the file.
logging.getLogger("pypdf").addHandler(logging.NullHandler())


def open_pdf(path: Path) -> Several:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, _KIND), np.errstate(all="ignore"):
        pages = _pages(path)
        blocks, warnings, doubts = _blocks(pages)
        recordings = recordings_of(blocks)
    if not recordings:
        if doubts:
            raise EcgfuseError(f"{path} cannot be read safely: {doubts[0]}. {_EXPORT}")
        if any(page.has_image for page in pages) and not blocks:
            raise EcgfuseError(
                f"{path} has pictures but no trace drawn as lines, and a scanned page cannot be "
                f"read. {_EXPORT}"
            )
        raise EcgfuseError(f"{path} has no ECG trace longer than a beat. {_EXPORT}")
    warnings += [f"Left out because {doubt}." for doubt in doubts]
    # A summary or a rhythm page with fewer leads belongs to the full ECG.
    counts = [sum(len(strip[0].leads) for strip in strips) for strips in recordings]
    if min(counts) < max(counts):
        warnings.append("Traces that show fewer leads than the full ECG were left out.")
    fullest = [one for one, count in zip(recordings, counts, strict=True) if count == max(counts)]
    with np.errstate(all="ignore"):
        distinct = [one for one in fullest if not any(repeats(one, other) for other in fullest)]
    if len(distinct) < len(fullest):
        warnings.append("The report prints one ECG in several layouts: the fullest was read.")
    return [partial(_channels, path, strips, warnings) for strips in distinct]


def _pages(path: Path) -> list[Drawing]:
    budget = Budget(path)
    fonts: dict[int, Font] = {}
    try:
        pages = PdfReader(io.BytesIO(path.read_bytes())).pages
        if len(pages) > _MAX_PAGES:
            raise budget.exceeded()
        return [drawing_of(page, budget, fonts) for page in pages]
    except LimitReachedError:
        raise budget.exceeded() from None
    except FileNotDecryptedError:
        raise EcgfuseError(f"{path} needs a password. Save a copy without one.") from None


def _blocks(pages: list[Drawing]) -> tuple[list[Block], list[str], list[str]]:
    """The blocks of the pages that can be read, warnings, and why the other pages cannot be."""
    text = "\n".join(page.text for page in pages)
    blocks, warnings, doubts = [], [], []
    last: Named = []
    for number, page in enumerate(map(upright, pages), 1):
        try:
            rows, pulses = rows_and_pulses(page) if page else ([], [])
            if not page or not rows:
                continue
            scale = scale_of(page, rows, pulses, text)
            named, notes = labelled(page, rows), list[str]()
            if not named:
                named, notes = unlabelled(rows, text, last)
            if limb_leads_add_up(named) is False:
                notes.append("The limb leads do not add up: check their labels against the page.")
            blocks += blocks_of(number, named, scale)
            warnings += scale.warnings + notes
            last = named
        except UnreadablePageError as doubt:
            doubts.append(f"page {number} {doubt}")
    return blocks, warnings, doubts


def _channels(path: Path, strips: list[Strip], warnings: list[str]) -> Channels:
    with parsing(path, _KIND), np.errstate(all="ignore"):
        rate_hz = drawn_rate_hz(strips)
        if rate_hz < _DRAWN_RATES_HZ[0]:
            coarse = f"The page has a point every {1000 / rate_hz:.0f} ms, which blunts the QRS."
            warnings = [*warnings, coarse]
        if not _DRAWN_RATES_HZ[0] <= rate_hz <= _DRAWN_RATES_HZ[1]:
            rate_hz = _OTHER_RATE_HZ
        seconds = sum(block.seconds * len(block.leads) for strip in strips for block in strip)
        check_size(path, round(8 * seconds * rate_hz), MAX_DOCUMENT_BYTES, "unpacks to")
        spans = [span for strip in strips for span in spans_of(strip, rate_hz)]
        order = {lead: place for place, lead in enumerate(TWELVE_LEADS)}
        spans.sort(key=lambda span: order.get(span.label, len(order)))
        return lay_out(path, spans, rate_hz, warnings)
