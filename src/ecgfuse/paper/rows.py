"""What PDFs and pictures are both reduced to. Lengths are millimetres, and y points up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.errors import Remedy

Points = NDArray[np.complex128]
"""Positions as x + iy, so that a multiplication turns the page."""


class UnreadablePageError(Exception):
    """The page has traces whose meaning is in doubt. The text completes "the page ..."."""

    def __init__(self, cause: str, remedy: Remedy | None = None) -> None:
        super().__init__(cause)
        self.remedy = remedy


@dataclass(frozen=True)
class Pulse:
    """A calibration pulse, which rises from `level`. `width` is 0 if it is cut off.

    A `stepped` pulse has a second level at half its height, for chest leads at half the gain.
    """

    height: float
    width: float
    level: float
    stepped: bool = False


@dataclass(frozen=True)
class Row:
    """Pieces of trace that follow one another from left to right."""

    pieces: list[Points]

    @property
    def left(self) -> float:
        return float(self.pieces[0][0].real)

    @property
    def right(self) -> float:
        return float(self.pieces[-1][-1].real)

    @property
    def level(self) -> float:
        return float(np.median(np.concatenate(self.pieces).imag))

    @property
    def step(self) -> float:
        """Writers leave out points on straight stretches, so the short steps tell the rate."""
        return float(np.quantile(np.concatenate([np.diff(p.real) for p in self.pieces]), 0.25))

    def between(self, left: float, right: float) -> "Row":
        cut = (piece[(piece.real >= left) & (piece.real <= right)] for piece in self.pieces)
        return Row([piece for piece in cut if len(piece) > 1])

    def heights(self, x: Floats) -> Floats:
        """The heights at `x`, with straight lines across the gaps."""
        line = np.concatenate(self.pieces)
        return np.asarray(np.interp(x, line.real, line.imag))


Named = list[tuple[str, Row]]
"""The stretches of a page's rows, each with the name of its lead."""
