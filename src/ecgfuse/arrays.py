"""Names for array types. Docstrings give the shapes."""

import sys
from collections.abc import Iterator
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Images = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]
Shape = tuple[int, ...]
Pooling = Literal["global", "time", "height", "none"]

Values = Any
"""A NumPy array or a PyTorch tensor. Code that takes either is written once for prediction,
training and export."""


class Rows(Protocol):
    """An array, or anything that gives one for a list of rows: a store, or a view that is made
    on demand."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, rows: Indices, /) -> NDArray[Any]: ...


def batches_of(count: int, size: int) -> Iterator[Indices]:
    """Yield the numbers from 0 to `count`, `size` at a time."""
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def library_of(values: Values) -> Any:
    """Return NumPy or PyTorch, whose functions have the same names. It never imports PyTorch."""
    return np if isinstance(values, np.ndarray) else sys.modules["torch"]


def precise(values: Values) -> Values:
    """Return an array as float64. A tensor keeps its type."""
    return values.astype(np.float64, copy=False) if isinstance(values, np.ndarray) else values
