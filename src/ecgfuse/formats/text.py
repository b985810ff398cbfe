"""Bytes to text, in the encodings that people's programs save."""

import codecs
import re
from pathlib import Path

from ecgfuse.errors import EcgfuseError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_ACCENTED_WORD = re.compile(rb"[\xc0-\xff]{3}|[\x80-\xff]{4}")


def encoding_of(data: bytes, name: str) -> str:
    """The encoding of a file that begins with `data`, which may end within a character."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each digit and separator.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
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
            return _code_page(data)
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    """The text in `data`, the whole of the file that messages call `name`."""
    # The line break tells a last byte in a code page from a cut UTF-8 character.
    encoding = encoding_of(data + b"\n", name)
    try:
        return data.decode(encoding).lstrip("\ufeff").rstrip("\0\x1a")
    except UnicodeDecodeError as error:
        raise EcgfuseError(
            f"{name} is not valid {encoding} text at byte {error.start}. Save it as UTF-8."
        ) from None


def start_of(path: Path) -> bytes:
    """The first bytes of a file, by which its format is known. Text in UTF-16 comes as UTF-8."""
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:
        return b""
    encoding = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    return start.decode(encoding, "replace").encode() if encoding else start


def _code_page(data: bytes) -> str:
    """Western text has lone accents, too few for a detector; other scripts have runs of them."""
    if _ACCENTED_WORD.search(data):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
        pages = ["cp1251", "cp1252", "cp1253", "gb18030", "cp932", "cp949", "big5"]
        if match := from_bytes(lines, cp_isolation=pages).best():
            return match.encoding
    # These five bytes are unused in Windows-1252, and letters on old Macs.
    return "mac_roman" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
