"""A study's test segments with its saved model, as the analyses read them."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.analysis.excerpts import Excerpt, surroundings
from ecgfuse.arrays import Floats
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.inference.predictor import Predictor, Views
from ecgfuse.store import open_array, read_table, take_rows
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_views import render_stored
from ecgfuse.study.traces import read_block


class HeldOut:
    """`table` is the segment table's test rows, with four more columns: the `segment`'s row, the
    `fold` that tests it, its lead's `position` among the model's leads, and a `window` number that
    the leads of one time share. The methods take some of its rows.
    """

    def __init__(self, study: Study) -> None:
        self.predictor, self.seed = Predictor(study.model), study.params.seed
        self._segments: Path = study.segments
        self._recordings: Path = study.recordings
        segment, fold = np.nonzero(read_split(study.split).roles.T == "test")
        table = read_table(study.segments, "segments").iloc[segment].reset_index(drop=True)
        table = table.assign(segment=segment, fold=fold)
        self.table = table.assign(
            position=table["lead"].map(self.predictor.card.leads.index),
            window=table.groupby(["fold", "recording", "start_s"], sort=False).ngroup(),
        )

    def groups(self, rows: pd.DataFrame) -> LeadGroups:
        return self.predictor.group(rows["position"].to_numpy(), rows["window"].to_numpy())

    def views(self, rows: pd.DataFrame) -> Views:
        places = rows["segment"].to_numpy()
        return render_stored(self.predictor, self._segments, places, self.groups(rows))

    def signals(self, rows: pd.DataFrame) -> Floats | None:
        """None for pictures."""
        if self.predictor.card.pictures:
            return None
        return take_rows(open_array(self._segments, "signals"), rows["segment"].to_numpy())

    def raw(self, rows: pd.DataFrame) -> dict[int, Excerpt]:
        """By segment, its surroundings in the recording before any denoising."""
        traces = read_table(self._recordings, "traces")
        wanted = rows[["recording", "lead", "segment", "start_s"]].merge(traces)
        card, raw = self.predictor.card, {}
        for _, block in wanted.groupby("block"):
            leads = read_block(self._recordings, block)
            for row, lead in zip(block.to_dict("records"), leads, strict=True):
                place = surroundings(row["start_s"], card.segment_s, row["rate_hz"], card.segment)
                raw[row["segment"]] = Excerpt(lead, row["rate_hz"], 0).part(*place)
        return raw
