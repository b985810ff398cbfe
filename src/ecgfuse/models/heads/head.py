"""What every head does.

A fitted head is a few named arrays, and predicting from them takes NumPy alone. A saved model
therefore needs no pickle, has the same bytes on every run, and outlives the version of the
library that fitted it.
"""

from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ecgfuse.arrays import Floats, Indices
from ecgfuse.options import Options

Arrays = dict[str, NDArray[Any]]


class Head(Options):
    kind: str
    balanced: bool = Field(False, description="Weigh the classes equally, whatever their size.")
    grid: dict[str, tuple[Any, ...]] = Field(
        {},
        description="Values to try for this head's other keys, such as `{c: [0.01, 1]}`. "
        "The lowest validation loss wins.",
    )

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if self.grid and ({"kind", "grid"} & set(self.grid) or not self.candidates()):
            raise ValueError("grid needs a list of values for each of the head's own keys")
        return self

    def candidates(self) -> list[Self]:
        fixed = self.model_dump(exclude={"grid"})
        return [
            self.model_validate(fixed | dict(zip(self.grid, values, strict=True)))
            for values in product(*self.grid.values())
        ]

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        """Learn from `x` `(n, features)`. Every class from 0 to `y.max()` occurs in `y`."""
        raise NotImplementedError

    def probabilities(self, fitted: Arrays, x: Floats) -> Floats:
        """`(n, features)` to `(n, classes)`."""
        raise NotImplementedError


def squared_distances(x: Floats, points: Floats) -> Floats:
    """`(n, features)` and `(m, features)` to `(n, m)`."""
    x, points = x.astype(np.float64), points.astype(np.float64)
    return np.asarray((x**2).sum(1)[:, None] - 2 * x @ points.T + (points**2).sum(1))
