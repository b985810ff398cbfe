"""What a split spreads evenly: the classes, or each finding's presence and absence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ecgfuse.arrays import Indices
from ecgfuse.tasks import split_label


@dataclass(frozen=True, eq=False)
class Strata:
    """`labels` `(segments,)` numbers the rows of `member` `(distinct labels, strata)`.

    The first strata are `classes`. The others are labels that leave several classes possible,
    or the known absence of each finding.
    """

    classes: list[str]
    labels: Indices
    member: NDArray[np.bool_]
    multilabel: bool

    @classmethod
    def of(cls, labels: pd.Series, classes: Sequence[str] | None, multilabel: bool) -> "Strata":
        numbers, texts = pd.factorize(labels, sort=True)
        if not multilabel:
            certain = np.array([classes is None or text in classes for text in texts], bool)
            member = np.eye(len(texts), dtype=bool)[:, np.argsort(~certain, kind="stable")]
            return cls(list(texts[certain]), numbers, member, False)
        parts = [split_label(text) for text in texts]
        names = list(classes or sorted({name for present, _ in parts for name in present}))
        present, unknown = (
            np.array([[name in part[side] for name in names] for part in parts], bool)
            for side in range(2)
        )
        return cls(names, numbers, np.hstack([present, ~present & ~unknown]), True)

    def count(self, groups: Indices, rows: NDArray[np.bool_] | slice = slice(None)) -> Indices:
        """The segments among `rows` of each stratum in each group, `(groups, strata)`."""
        labels = self.labels[rows]
        shape = (groups.max() + 1, len(self.member))
        table = coo_array((np.ones(len(labels), np.int64), (groups, labels)), shape)
        return np.asarray(table @ self.member.astype(np.int64))

    def holders(self, groups: Indices, rows: NDArray[np.bool_]) -> Indices:
        """How many of `groups` `(segments,)` have each class among `rows`."""
        if not rows.any():
            return np.zeros(len(self.classes), np.int64)
        return np.asarray((self.count(groups[rows], rows) > 0).sum(axis=0)[: len(self.classes)])

    def rows_of(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which segments have any of the classes that `chosen` `(classes,)` marks."""
        return np.asarray(self.member[:, : len(chosen)][:, chosen].any(axis=1))[self.labels]
