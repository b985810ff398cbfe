"""The base class of all heads.

A fitted head is a few named arrays, and predicting from them needs only NumPy. A saved model
therefore holds no pickle, has the same bytes on every run, and does not depend on the version of
the library that fitted it.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ecgfuse.arrays import Arrays, Floats, Indices, Values, library_of, precise
from ecgfuse.options import Options
from ecgfuse.tasks import Task
from ecgfuse.tasks.classification import Classification


class Head(Options):
    kind: str
    takes_tensors: ClassVar[bool] = False
    """Whether the head also runs in PyTorch, so that it can be exported and has exact gradients.

    A head that does not must define `slopes` and `value_slopes`.
    """
    stepped: ClassVar[bool] = False
    """Whether the head is a step function, so that `slopes` must come from a smoothed copy."""
    trained_with_encoders: ClassVar[bool] = False
    """Whether the head is trained together with the encoders, so that `fit` is not called."""

    balanced: bool = Field(
        False, description="Give the same weight to each class, or each fifth of a number's range."
    )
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

    def fit_many(self, x: Floats, labels: Indices, weights: Floats, seed: int) -> list[Arrays]:
        """Fit the head once for each row of `labels` and `weights`, which are `(fits, n)`.

        The label -1 leaves an example out of that fit.
        """
        return [
            self.fit(x if y.min() >= 0 else x[y >= 0], y[y >= 0], weight[y >= 0], seed)
            for y, weight in zip(labels, weights, strict=True)
        ]

    def probabilities(self, fitted: Arrays, x: Values) -> Values:
        """Return the probabilities `(n, classes)` of the rows of `x` `(n, features)`."""
        raise NotImplementedError

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        """Return each probability's derivative `(classes, features)` at one row `(features,)`."""
        raise NotImplementedError

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        """Learn a number `y` `(n,)`, which is standardised, from `x` `(n, features)`."""
        raise NotImplementedError

    def values(self, fitted: Arrays, x: Values) -> Values:
        """Predict the number, `(n, 1)`, from the arrays of `fit_values`."""
        raise NotImplementedError

    def value_slopes(self, fitted: Arrays, x: Floats) -> Floats:
        """Return the derivative `(1, features)` of the number at one row `(features,)`."""
        raise NotImplementedError

    def answer(self, fitted: Arrays, x: Values, task: Task) -> Values:
        """Return the task's outputs `(n, classes)`, which are probabilities or a number.

        A task with one class for each recording is one problem for the head. With findings, each
        finding is a problem of its own, and has its own fit.
        """
        if not isinstance(task, Classification):
            return self.values(fitted, x) * fitted["scale"] + fitted["offset"]
        parts = []
        for own, classes in _by_problem(fitted, task):
            # A fit that saw only one class holds no array but `classes`, and always answers that
            # class.
            p = self.probabilities(own, x) if len(own) > 1 else 0 * precise(x[:, :1]) + 1
            parts.append(_spread(p, own, classes))
        return task.assemble(parts)

    def answer_slopes(self, fitted: Arrays, x: Floats, task: Task) -> Floats:
        """Return the derivative `(features, classes)` of `answer` at one row."""
        if not isinstance(task, Classification):
            return np.asarray(self.value_slopes(fitted, x).T * fitted["scale"])
        parts = []
        for own, classes in _by_problem(fitted, task):
            slopes = self.slopes(own, x).T if len(own) > 1 else np.zeros((len(x), 1))
            parts.append(_spread(slopes, own, classes))
        return np.asarray(task.assemble(parts))


def _by_problem(fitted: Arrays, task: Classification) -> Iterator[tuple[Arrays, int]]:
    for prefix, classes in task.problems.items():
        own = {k.removeprefix(prefix): v for k, v in fitted.items() if k.startswith(prefix)}
        yield own, classes


def _spread(values: Values, fitted: Arrays, classes: int) -> Values:
    """Add a column of zeros for each class that the head never saw."""
    if values.shape[1] == classes:
        return values
    return values @ library_of(values).eye(classes, dtype=values.dtype)[fitted["classes"]]


def softmax_slopes(p: Floats) -> Floats:
    """Return the derivative of the probabilities `p` with respect to their logits.

    The formula avoids 1 - p, which rounds to 0 when a head is very confident.
    """
    pairs = np.outer(p, p) * (1 - np.eye(len(p)))
    return np.asarray(np.diag(pairs.sum(axis=1)) - pairs)


def squared_distances(x: Floats, points: Floats) -> Floats:
    """Return the squared distances `(n, m)` between rows `(n, features)` and `(m, features)`."""
    x, points = x.astype(np.float64), points.astype(np.float64)
    return np.asarray((x**2).sum(1)[:, None] - 2 * x @ points.T + (points**2).sum(1))
