"""Names for array types. Docstrings give the shapes."""

import sys
from typing import Any, Literal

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


def library_of(values: Values) -> Any:
    """NumPy or PyTorch, whose functions have the same names. Never imports PyTorch."""
    return np if isinstance(values, np.ndarray) else sys.modules["torch"]


def precise(values: Values) -> Values:
    """An array as float64. A tensor keeps its type."""
    return values.astype(np.float64, copy=False) if isinstance(values, np.ndarray) else values
