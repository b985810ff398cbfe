"""The text operators of a content stream (ISO 32000, 9.3 and 9.4), and the phrases they write."""

from dataclasses import dataclass
from typing import Any

from ecgfuse.formats.pdf.drawing import Phrase
from ecgfuse.formats.pdf.fonts import Font
from ecgfuse.formats.pdf.syntax import Matrix

# Gaps between glyphs, as shares of the font's size.
_WORD_GAP, _PHRASE_GAP = 0.2, 1.0
_MAX_PHRASE = 400


@dataclass
class Style:
    """The part of the graphics state that concerns text."""

    font: Font | None = None
    size: float = 0
    leading: float = 0
    letter_gap: float = 0
    word_gap: float = 0
    stretch: float = 1


class Writing:
    """Glyphs are joined by where they land, since a PDF may place each one on its own."""

    def __init__(self) -> None:
        self.phrases: list[Phrase] = []
        self._line = self._pen = Matrix()
        self._end, self._spaced = 0j, False

    def run(self, operator: str, operands: list[Any], style: Style, page: Matrix) -> None:
        match operator, operands:
            case "BT", _:
                self._line = self._pen = Matrix()
            case "Tm", [_, _, _, _, _, _]:
                self._line = self._pen = Matrix.of(operands)
            case "Td" | "TD", [x, y]:
                self._line = self._pen = self._line.moved(x, y)
                style.leading = -y if operator == "TD" else style.leading
            case "TL", [value]:
                style.leading = value
            case "Tc", [value]:
                style.letter_gap = value
            case "Tw", [value]:
                style.word_gap = value
            case "Tz", [value]:
                style.stretch = value / 100
            case "T*" | "'" | '"', _:
                self._line = self._pen = self._line.moved(0, -style.leading)
                self._show(operands[-1:], style, page)
            case "Tj" | "TJ", _:
                self._show(operands, style, page)

    def _show(self, items: list[Any], style: Style, page: Matrix) -> None:
        if style.font is None:
            return
        placed, x = self._pen.within(page), 0.0
        em = placed.x * style.size * style.stretch
        for item in items:
            if isinstance(item, float):
                x -= item / 1000 * style.size * style.stretch
                continue
            for letter, width in style.font.glyphs(item):
                if letter.isspace():
                    self._spaced = True
                elif em:
                    self._add(letter, placed.point(x, 0), em, width)
                gap = style.letter_gap + style.word_gap * (letter == " ")
                x += (width * style.size + gap) * style.stretch
        self._pen = self._pen.moved(x, 0)

    def _add(self, letter: str, at: complex, em: complex, width: float) -> None:
        gap = (at - self._end) / em
        last = self.phrases[-1] if self.phrases else None
        if last and abs(gap.real) < _PHRASE_GAP and abs(gap.imag) < 0.5:
            space = " " * (self._spaced or gap.real > _WORD_GAP)
            self.phrases[-1] = Phrase((last.text + space + letter)[:_MAX_PHRASE], last.at, last.em)
        else:
            self.phrases.append(Phrase(letter, at, em))
        self._end, self._spaced = at + width * em, False
