"""A study's segments as the models number them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.arrays import Indices
from ecgfuse.models.leads import Segments
from ecgfuse.pipeline.study import Study
from ecgfuse.store import open_array, read_attributes, read_table, shards_of


@dataclass(frozen=True)
class Cohort:
    """`labels`, `lead` and `window` have a number per row of `table`, as `Segments` explains."""

    table: pd.DataFrame
    classes: tuple[str, ...]
    leads: tuple[str, ...]
    labels: Indices
    lead: Indices
    window: Indices

    @classmethod
    def read(cls, segments: Path) -> "Cohort":
        table, attributes = read_table(segments, "segments"), read_attributes(segments)
        classes = tuple(attributes["classes"])
        leads = tuple(lead for lead in attributes["leads"] if (table["lead"] == lead).any())
        return cls(
            table,
            classes,
            leads,
            pd.Index(classes).get_indexer(table["label"]).astype(np.int64),
            pd.Index(leads).get_indexer(table["lead"]),
            table.groupby(["recording", "start_s"], sort=False).ngroup().to_numpy(),
        )

    def with_features(self, study: Study, fold: int) -> Segments:
        """Every segment with the features that this fold's encoders give it."""
        features = {}
        for view in study.params.views:
            array = open_array(study.features(view), "values")
            at = fold if array.shape[1] > 1 else 0
            features[view] = np.concatenate([array[rows, at] for rows in shards_of(array)])
        return Segments(features, self.lead, self.window)
