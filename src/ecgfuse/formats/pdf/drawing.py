"""What is drawn on a page, in millimetres, with y upwards."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from ecgfuse.paper.rows import Points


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
class Scan:
    """A picture on the page, as pypdf's object. `area` is negative if it is drawn mirrored."""

    image: Any
    area: float


@dataclass(frozen=True)
class Drawing:
    """`tiles` are the sizes of the square patterns that fill areas, as a grid may."""

    strokes: list[Stroke]
    phrases: list[Phrase]
    tiles: set[float]
    scans: list[Scan]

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
