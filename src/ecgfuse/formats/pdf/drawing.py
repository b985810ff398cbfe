"""What is drawn on a page, in millimetres, with y upwards."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from numpy import complex128
from numpy.typing import NDArray

Points = NDArray[complex128]
"""Positions as x + iy, so that a multiplication turns the page."""


class UnreadablePageError(Exception):
    """The page has traces whose meaning is in doubt. The text completes "the page ..."."""


@dataclass(frozen=True)
class Stroke:
    """An unbroken line. `pen` is its colour and width; `clip` has two corners of what shows."""

    points: Points
    pen: Hashable
    clip: tuple[complex, complex]


@dataclass(frozen=True)
class Phrase:
    """Words that stand together on a line. `em` is the direction and size of the writing."""

    text: str
    at: complex
    em: complex

    @property
    def upright(self) -> bool:
        return self.em.real > abs(self.em.imag)


@dataclass(frozen=True)
class Drawing:
    """`tiles` are the sizes of the square patterns that fill areas, as a grid may."""

    strokes: list[Stroke]
    phrases: list[Phrase]
    tiles: set[float]
    has_image: bool

    @property
    def text(self) -> str:
        return "\n".join(phrase.text for phrase in self.phrases)

    def turned(self, turn: complex) -> "Drawing":
        strokes = [
            Stroke(one.points * turn, one.pen, (one.clip[0] * turn, one.clip[1] * turn))
            for one in self.strokes
        ]
        phrases = [Phrase(one.text, one.at * turn, one.em * turn) for one in self.phrases]
        return replace(self, strokes=strokes, phrases=phrases)
