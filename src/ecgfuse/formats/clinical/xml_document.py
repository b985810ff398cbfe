"""What the XML dialects share: a parser with bounded memory, and ways to spell samples."""

import base64
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.clinical.spans import Span
from ecgfuse.formats.text import open_text

_MISSING = -32768
_PIECE_CHARACTERS = 2**22
# A cart's file has a few thousand, and an exercise test with every beat listed some 100,000.
_MAX_TAGS_AND_ATTRIBUTES = 2_000_000


@dataclass(frozen=True)
class Strip:
    """Leads that were recorded together."""

    rate_hz: float | None
    leads: Sequence[Span]
    warnings: Sequence[str] = ()


def parse(path: Path, tags: Sequence[str]) -> Element | None:
    """Return the root without namespaces, or None if the document has none of `tags`.

    A tree takes many times the memory of its text, so the text is searched and measured first.
    """
    found, nodes, before = False, 0, ""
    for piece in _pieces(path):
        found = found or any(tag in before + piece for tag in tags)
        nodes += piece.count("<") + piece.count("=")
        before = piece[-50:]
    if not found:
        return None
    if nodes > _MAX_TAGS_AND_ATTRIBUTES:
        raise EcgfuseError(
            f"{path} has over {_MAX_TAGS_AND_ATTRIBUTES:,} XML tags and attributes, far more than "
            "one ECG needs. Export one ECG per file."
        )
    parser = ElementTree.XMLParser()
    try:
        for n, piece in enumerate(_pieces(path)):
            # Exports are often saved again in another encoding than they declare. The parts that
            # are read are ASCII in any of them.
            parser.feed(piece if n else re.sub(r"^[\s\ufeff]*<\?xml[^>]*>", "", piece))
    except DefusedXmlException:
        raise EcgfuseError(
            f"{path} declares XML entities, which are not expanded. Export it without them."
        ) from None
    root: Element = parser.close()
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _pieces(path: Path) -> Iterator[str]:
    with open_text(path) as file:
        while piece := file.read(_PIECE_CHARACTERS):
            yield piece.rstrip("\0\x1a")


def figure(text: str | None) -> float:
    """Return the finite number in `text`, which may have a decimal comma."""
    value = float((text or "").replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("not a finite number")
    return value


def listed_samples(text: str) -> Floats:
    """Return the numbers between commas or blanks, with NaN for a missing sample."""
    numbers = (float(match[0]) for match in re.finditer(r"[^\s,]+", text))
    return _with_nan(np.fromiter(numbers, np.float64))


def base64_samples(text: str, sample_bytes: int = 2) -> Floats:
    """Return the signed little-endian integers in `text`, with NaN for a missing sample."""
    encoded = "".join(text.split())
    data = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    return _with_nan(np.frombuffer(data, f"<i{sample_bytes}").astype(np.float64))


def check_count(values: Floats, stated: str | None) -> None:
    if len(values) != int(stated or len(values)):
        raise ValueError("a lead has lost samples")


def _with_nan(values: Floats) -> Floats:
    values[values == _MISSING] = np.nan
    return values
