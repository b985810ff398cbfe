"""The subgroups that are scored apart: by sex, age and database, and by any column."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgfuse.arrays import Indices, Mask
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.datasets.labels import is_blank
from ecgfuse.datasets.number_cells import read_numbers
from ecgfuse.errors import EcgfuseError

Subgroups = dict[str, dict[str, Mask]]
"""For each column, the rows that are in each of its groups."""

_AGE_EDGES = (40, 60, 75)
_AGE_BANDS = ("under 40", "40 to 59", "60 to 74", "75 and over")
_MOST_NUMBERED_GROUPS, _MOST_GROUPS = 8, 60


def subgroups_of(cohort: Cohort, segments: Indices, columns: Sequence[str] = ()) -> Subgroups:
    """Return the subgroups of these `segments`. Groups that are empty are left out."""
    found = usual_subgroups(cohort.table.iloc[segments])
    recordings = cohort.places["recording"].to_numpy()[segments]
    for name in columns:
        if name not in found:
            found[name] = _by_column(name, pd.Series(cohort.column(name)[recordings]))
    return found


def usual_subgroups(table: pd.DataFrame) -> Subgroups:
    known = table.reindex(columns=["sex", "age", "database"])
    databases = sorted(known["database"].dropna().unique())
    bands = pd.cut(known["age"].astype(float), [0, *_AGE_EDGES, np.inf], False, _AGE_BANDS)
    found = {
        "sex": _groups(known["sex"], ["female", "male"]),
        "age": _groups(bands, _AGE_BANDS),
        "database": _groups(known["database"], databases if len(databases) > 1 else []),
    }
    return {name: groups for name, groups in found.items() if groups}


def _by_column(name: str, cells: pd.Series) -> dict[str, Mask]:
    cells = cells.str.strip().mask(cells.map(is_blank), "")
    numbers = read_numbers(cells.tolist())
    if not numbers.problems and len(set(numbers.values.values())) > _MOST_NUMBERED_GROUPS:
        values = cells.map(numbers.values)
        edges = np.unique(np.nanquantile(values, [0.25, 0.5, 0.75], method="higher"))
        inner = [f"{low:g} to under {high:g}" for low, high in pairwise(edges)]
        names = [f"under {edges[0]:g}", *inner, f"{edges[-1]:g} and over"]
        groups = _groups(pd.cut(values, [-np.inf, *edges, np.inf], False, names), names)
    else:
        # Each group is called by the first of its spellings.
        spelt = cells.groupby(cells.str.casefold()).transform("first")
        groups = _groups(spelt, sorted(set(spelt) - {""}))
    if len(groups) > _MOST_GROUPS:
        raise EcgfuseError(
            f"evaluate.subgroups: the column {name!r} has {len(groups):,} different values. "
            "Add a column that groups them, and name that."
        )
    return groups | _groups(cells.where(cells == "").replace("", "not given"), ["not given"])


def _groups(values: pd.Series, names: Sequence[str]) -> dict[str, Mask]:
    members = {name: (values == name).to_numpy(bool) for name in names}
    return {name: rows for name, rows in members.items() if rows.any()}
