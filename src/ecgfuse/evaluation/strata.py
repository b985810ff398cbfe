"""What a split spreads evenly: classes, each finding's presence and absence, or quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ecgfuse.arrays import Floats, Indices
from ecgfuse.tasks import Task

_MOST_QUANTILES = 10
_PATIENTS_PER_QUANTILE = 20


@dataclass(frozen=True, eq=False)
class Strata:
    """`labels` `(windows,)` numbers the rows of `member` `(distinct labels, strata)`.

    The first strata are `classes`, which should occur in every role. The others are only spread
    evenly: labels that leave several classes possible, the known absence of each finding, or the
    quantiles of a number.
    """

    classes: list[str]
    labels: Indices
    member: NDArray[np.bool_]
    multilabel: bool = False

    @classmethod
    def of(cls, targets: Floats, task: Task, patients: int) -> "Strata":
        """Return the strata of `targets` `(windows, classes)`, which come from `patients`."""
        if task.numeric:
            return cls.of_numbers(targets[:, 0], patients)
        codes = pd.DataFrame(np.nan_to_num(targets, nan=-1).astype(np.int8))
        labels = codes.groupby(list(codes), sort=False).ngroup().to_numpy()
        distinct = targets[np.unique(labels, return_index=True)[1]]
        if task.multilabel:
            return cls(list(task.classes), labels, np.hstack([distinct == 1, distinct == 0]), True)
        return cls._of_classes(labels, distinct, task.classes)

    @classmethod
    def of_numbers(cls, values: Floats, patients: int) -> "Strata":
        """Cut `values` at quantiles, as many as leave each enough patients for every role."""
        count = np.clip(patients // _PATIENTS_PER_QUANTILE, 1, _MOST_QUANTILES)
        edges = np.nanquantile(values, np.arange(1, count) / count)
        used, labels = np.unique(np.searchsorted(edges, values), return_inverse=True)
        return cls([], labels, np.eye(len(used), dtype=bool))

    @classmethod
    def _of_classes(cls, labels: Indices, distinct: Floats, classes: Sequence[str]) -> "Strata":
        # The strata go by name, so that a seed gives one split in any order of the classes.
        certain = (distinct == 1).any(axis=1)
        names = [";?".join(sorted(compress(classes, row != 0))) for row in distinct]
        order = sorted(range(len(names)), key=lambda at: (not certain[at], names[at]))
        member = np.eye(len(names), dtype=bool)[:, order]
        return cls([names[at] for at in order if certain[at]], labels, member)

    def count(self, groups: Indices, rows: NDArray[np.bool_] | slice = slice(None)) -> Indices:
        """The windows among `rows` of each stratum in each group, `(groups, strata)`."""
        labels = self.labels[rows]
        shape = (groups.max() + 1, len(self.member))
        table = coo_array((np.ones(len(labels), np.int64), (groups, labels)), shape)
        return np.asarray(table @ self.member.astype(np.int64))

    def holders(self, groups: Indices, rows: NDArray[np.bool_]) -> Indices:
        """How many of `groups` `(windows,)` have each class among `rows`."""
        if not rows.any():
            return np.zeros(len(self.classes), np.int64)
        return np.asarray((self.count(groups[rows], rows) > 0).sum(axis=0)[: len(self.classes)])

    def rows_of(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which windows have any of the classes that `chosen` `(classes,)` marks."""
        return np.asarray(self.member[:, : len(chosen)][:, chosen].any(axis=1))[self.labels]
