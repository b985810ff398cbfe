"""From a font's codes to letters and widths (ISO 32000, 9.6 to 9.10)."""

import re
from collections.abc import Iterator
from typing import Any

from ecgfuse.formats.pdf.syntax import Budget, entry

_MAX_CODE = 0xFFFF
_UNKNOWN = "\ufffd"
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_GLYPHS = {name: str(n) for n, name in enumerate(_DIGITS)} | {
    "space": " ",
    "slash": "/",
    "period": ".",
    "comma": ",",
    "colon": ":",
    "hyphen": "-",
    "minus": "-",
}
_HEX = rb"<([\dA-Fa-f]+)>\s*"


class Font:
    """Only what scales and lead names are written with has to come out right."""

    def __init__(self, font: Any, budget: Budget) -> None:
        self._letters: dict[int, str] = {}
        self._widths: dict[int, float] = {}
        self._budget = budget
        encoding, descendants = entry(font, "/Encoding"), entry(font, "/DescendantFonts")
        # Other CMaps, such as those for Chinese and Japanese, write ASCII as single bytes.
        self._wide = bool(descendants) and not re.search("EUC|RKSJ|B5|UHC", str(encoding))
        self._is_unicode = not self._wide or bool(re.search("UCS2|UTF16", str(encoding)))
        self._unit = abs(float((entry(font, "/FontMatrix") or [0.001])[0]))
        self._default_width = 500.0
        if descendants:
            self._read_cid_widths(descendants[0].get_object())
        else:
            widths = (float(width.get_object()) for width in entry(font, "/Widths") or [])
            self._widths = dict(enumerate(widths, int(entry(font, "/FirstChar") or 0)))
        self._read_differences(entry(encoding, "/Differences") or [])
        if hasattr(unicode := entry(font, "/ToUnicode"), "get_data"):
            self._read_unicode(budget.unpack(unicode))

    def glyphs(self, string: bytes) -> Iterator[tuple[str, float]]:
        """Each glyph's letters, and its width as a share of the font's size."""
        size = 1 + self._wide
        for at in range(0, len(string), size):
            code = int.from_bytes(string[at : at + size], "big")
            letters = self._letters.get(code, chr(code) if self._is_unicode else _UNKNOWN)
            yield letters, self._widths.get(code, self._default_width) * self._unit

    def _codes(self, first: int, last: int) -> range:
        codes = range(max(first, 0), min(last, _MAX_CODE) + 1)
        self._budget.spend(4 * len(codes))
        return codes

    def _read_cid_widths(self, font: Any) -> None:
        """`/W` holds `first [widths]` and `first last width`."""
        if not self._is_unicode:
            self._default_width = float(entry(font, "/DW") or 1000)
        items = (item.get_object() for item in entry(font, "/W") or [] if not self._is_unicode)
        for first in items:
            if isinstance(second := next(items), list):
                self._widths.update(enumerate(map(float, second), int(first)))
            else:
                self._widths |= dict.fromkeys(self._codes(first, second), float(next(items)))

    def _read_differences(self, differences: Any) -> None:
        code = 0
        for item in differences:
            if isinstance(item, str):
                name = item[1:]
                if len(name) == 1 or name in _GLYPHS:
                    self._letters[code] = _GLYPHS.get(name, name)
                code += 1
            else:
                code = int(item)

    def _read_unicode(self, cmap: bytes) -> None:
        for kind, block in re.findall(rb"beginbf(char|range)(.*?)(?:endbf|\Z)", cmap, re.DOTALL):
            if kind == b"char":
                for code, letters in re.findall(_HEX * 2, block):
                    self._letters[int(code, 16)] = _letter(letters)
                continue
            pattern = _HEX * 2 + rb"(?:" + _HEX + rb"|\[([^\[\]]*)\])"
            for first, last, start, listed in re.findall(pattern, block):
                codes = self._codes(int(first, 16), int(last, 16))
                targets = re.findall(_HEX, listed)
                if start:
                    targets = [b"%x" % (int(start[-4:], 16) + n) for n in range(len(codes))]
                self._letters.update(zip(codes, map(_letter, targets), strict=False))


def _letter(digits: bytes) -> str:
    """The first letter in UTF-16. Scales and lead names have no ligatures."""
    return chr(int(digits[:4], 16))
