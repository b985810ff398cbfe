"""Columns of the label table, such as age and sex, as a view."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ecgfuse.arrays import Floats, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.view import View

_MOST_LEVELS = 50


class Covariates(View):
    """Columns of the label table. A number is used as it is, and text gets a 0 or 1 per value.

    Each column also has a flag for a gap, and a missing number counts as the training mean.
    """

    kind: str = "covariates"
    output = "table"
    reads_recording = False
    columns: tuple[str, ...] = Field(
        ("age", "sex"), min_length=1, description="The columns' headings."
    )
    levels: dict[str, tuple[str, ...]] = Field(
        {},
        description="The values of each column that holds text. They are found in the data, "
        "unless they are given here, as they must be for a column of numbered categories.",
    )

    @field_validator("columns", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("levels", mode="before")
    @classmethod
    def _levels_as_text(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {k: [*map(str, v)] if isinstance(v, list) else v for k, v in given.items()}

    @property
    def all_leads(self) -> bool:
        return True

    @property
    def needed_columns(self) -> tuple[str, ...]:
        return self.columns

    def for_columns(self, table: Mapping[str, NDArray[Any]]) -> Self:
        levels = dict(self.levels)
        for name in self.columns:
            numbers, words = _read(table[name])
            if not (numbers or words):
                raise EcgfuseError(f"the column {name!r} is empty. Leave it out of the covariates.")
            if name in levels or not words:
                continue
            distinct = sorted({_spelling(cell) for cell in (*numbers, *words)})
            if len(distinct) > _MOST_LEVELS or len(numbers) > 4 * len(words):
                raise EcgfuseError(
                    f"the column {name!r} has {len(distinct):,} different values, and some are not "
                    f"plain numbers, such as {words[0]!r}. Correct or empty those cells, or list "
                    "the column's categories under the view's `levels`."
                )
            levels[name] = tuple(distinct)
        return self.model_copy(update={"levels": levels})

    def shape(self, samples: int, rate_hz: float) -> Shape:
        return (sum(len(self.levels.get(name, "1")) + 1 for name in self.columns),)

    def rows(self, segments: Segments) -> NoReturn:
        raise EcgfuseError(
            "a covariates view is made from a table's columns, and not from a signal. "
            "Use it in a study or an estimator."
        )

    def render_columns(self, table: Mapping[str, NDArray[Any]]) -> Floats:
        parts = []
        for name in self.columns:
            cells, rows = np.unique(table[name].astype(str), return_inverse=True)
            parts.append(np.array([*self._values(name, cells.tolist())], np.float32)[rows])
        return np.hstack(parts)

    def _values(self, name: str, cells: list[str]) -> Iterator[list[float]]:
        numbers, words = _read(cells)
        for cell in cells:
            gap = cell not in numbers and cell not in words
            if name not in self.levels:
                if cell in words:
                    raise EcgfuseError(f"the covariate {name} is {cell!r}. Give a plain number.")
                yield [numbers.get(cell, np.nan), gap]
                continue
            matches = [_spelling(level) == _spelling(cell, name) for level in self.levels[name]]
            if not (gap or any(matches)):
                raise EcgfuseError(
                    f"the covariate {name} is {cell!r}, which the model does not know. Give one of "
                    f"{', '.join(self.levels[name])}, or leave it empty."
                )
            yield [*matches, not any(matches)]


def _read(cells: Iterable[str]) -> tuple[dict[str, float], list[str]]:
    """Return the cells that are numbers, and the other cells that are not blank."""
    # The import is late, because a prediction without covariates should not load the databases.
    from ecgfuse.datasets.number_cells import read_numbers

    found = read_numbers(dict.fromkeys(cells))
    return found.values, list(found.problems)


def _spelling(cell: str, column: str = "") -> str:
    """A study holds sex as `female` and `male`, however its table spelt them."""
    from ecgfuse.datasets.labels import sex_of

    return (column.casefold() == "sex" and sex_of(cell)) or cell.strip().casefold()
