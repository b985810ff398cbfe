"""Bytes to text, in the encodings that people's programs save."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.code_pages import code_page

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WIDE_TEXT = rb"\xff\xfe|\xfe\xff|\xef\xbb\xbf|\0?(?:[\t-~]\0){16}"
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def encoding_of(data: bytes, name: str) -> str:
    """Return the encoding of a file that begins with `data`, which may end within a character."""
    if encoding := _evident_encoding(data):
        return encoding
    start = data[: 2**16].rstrip(b"\0")
    if len(_CONTROL.findall(start)) > 1 + len(start) / 100:
        raise EcgfuseError(f"{name} is not a text file. Save it as CSV in UTF-8.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        # A code page's letters seldom form UTF-8 by chance. If most do, a few bytes are damaged.
        text = data.decode("utf-8", "replace")
        damaged = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) - damaged <= 2 * damaged:
            return code_page(data)
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    """Return the text in `data`, which is a whole file. Messages call that file `name`."""
    # The line break tells a last byte in a code page from a cut UTF-8 character.
    encoding = encoding_of(data + b"\n", name)
    try:
        return data.decode(encoding).lstrip("\ufeff").rstrip("\0\x1a")
    except UnicodeDecodeError as error:
        raise EcgfuseError(
            f"{name} is not valid {encoding} text at byte {error.start}. Save it as UTF-8."
        ) from None


def doubt_about(data: bytes, name: str) -> str | None:
    """Return a warning if the text in `data` is in a legacy code page, which no file declares."""
    encoding = encoding_of(data + b"\n", name)
    if encoding.startswith("utf"):
        return None
    return f"{name} was read in the code page {encoding}. If it looks wrong, save it as UTF-8."


def start_of(path: Path) -> bytes:
    """Return the first bytes of a file, by which its format is known.

    Text in UTF-16 comes as UTF-8.
    """
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:
        return b""
    # Small binary samples look like UTF-16 too, so only the very start is judged.
    encoding = _evident_encoding(start[:64]) if re.match(_WIDE_TEXT, start) else None
    return start.decode(encoding, "replace").encode() if encoding else start


def open_text(path: Path) -> TextIO:
    """Open a text file in its encoding.

    A byte that does not decode spoils only its own cell, which is reported if that cell matters.
    """
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2**16), str(path))
    return path.open(encoding=encoding, errors="replace")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each digit and separator.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
