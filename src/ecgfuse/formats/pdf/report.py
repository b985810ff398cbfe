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
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, check_size
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.pdf.content import drawing_of
from ecgfuse.formats.pdf.drawing import Drawing
from ecgfuse.formats.pdf.fonts import Font
from ecgfuse.formats.pdf.labels import labelled, unlabelled
from ecgfuse.formats.pdf.scale import page_scale
from ecgfuse.formats.pdf.scans import open_scan, scan_on
from ecgfuse.formats.pdf.syntax import Budget
from ecgfuse.formats.pdf.traces import rows_and_pulses, upright
from ecgfuse.formats.printed import RATE_HZ, channels_of, checked
from ecgfuse.paper.layout import MAX_LIMB_ERROR, limb_error
from ecgfuse.paper.rows import Named, UnreadablePageError
from ecgfuse.paper.samples import drawn_rate_hz
from ecgfuse.paper.timing import Block, Strip, blocks_of, recordings_of, repeats

_KIND = "a PDF"
_MAX_PAGES = 500
_DRAWN_RATES_HZ = (100, 2000)
_EXPORT = "Export the ECG from the device or its app as a vector PDF, or as XML, DICOM or CSV."

# pypdf's complaints quote the file.
logging.getLogger("pypdf").addHandler(logging.NullHandler())


def open_pdf(path: Path, overrides: Overrides) -> Several:
    given = checked(path, overrides)
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, _KIND), np.errstate(all="ignore"):
        pages = _pages(path)
        blocks, warnings, doubts = _blocks(pages, given)
        recordings = recordings_of(blocks)
        scans = [scan for scan in map(scan_on, pages) if scan]
    if not recordings:
        if doubts:
            doubt = doubts[0]
            advice = "" if doubt.remedy else f" {_EXPORT}"
            raise EcgfuseError(
                f"{path} cannot be read safely: {doubt}.{advice}", remedy=doubt.remedy
            )
        if scans:
            return [partial(open_scan, path, scan, given) for scan in scans]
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


def _blocks(
    pages: list[Drawing], given: Overrides
) -> tuple[list[Block], list[str], list[UnreadablePageError]]:
    """The blocks of the pages that can be read, warnings, and why the other pages cannot be."""
    text = "\n".join(page.text for page in pages)
    blocks, warnings, doubts = [], [], []
    last: Named = []
    for number, page in enumerate(map(upright, pages), 1):
        try:
            rows, pulses = rows_and_pulses(page) if page else ([], [])
            if not page or not rows:
                continue
            scale = page_scale(page, rows, pulses, text, given)
            named, notes = labelled(page, rows), list[str]()
            if not named:
                named, notes = unlabelled(rows, text, last, given.layout)
            if (limb_error(named) or 0) > MAX_LIMB_ERROR:
                notes.append("The limb leads do not add up: check their labels against the page.")
            blocks += blocks_of(number, named, scale)
            warnings += scale.warnings + notes
            last = named
        except UnreadablePageError as doubt:
            doubts.append(UnreadablePageError(f"page {number} {doubt}", doubt.remedy))
    return blocks, warnings, doubts


def _channels(path: Path, strips: list[Strip], warnings: list[str]) -> Channels:
    with parsing(path, _KIND), np.errstate(all="ignore"):
        rate_hz = drawn_rate_hz(strips)
        if rate_hz < _DRAWN_RATES_HZ[0]:
            coarse = f"The page has a point every {1000 / rate_hz:.0f} ms, which blunts the QRS."
            warnings = [*warnings, coarse]
        if not _DRAWN_RATES_HZ[0] <= rate_hz <= _DRAWN_RATES_HZ[1]:
            rate_hz = RATE_HZ
        seconds = sum(block.seconds * len(block.leads) for strip in strips for block in strip)
        check_size(path, round(8 * seconds * rate_hz), MAX_DOCUMENT_BYTES, "unpacks to")
        return channels_of(path, strips, rate_hz, warnings)
