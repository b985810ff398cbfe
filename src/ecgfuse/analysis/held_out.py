"""A study's test segments with its saved model, as the analyses read them."""

import math

import numpy as np
import pandas as pd

from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.chunks import MARGIN_S
from ecgfuse.inference.predictor import Predictor
from ecgfuse.signal.context import TILE_S
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.signal.windows import Windows
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_recordings


class HeldOut:
    """A study's test segments and its saved model. The methods take some rows of `table`.

    `table` lists the test segments window by window. It has the cohort's columns and four more.
    `segment` is the segment's number, `fold` is the fold that tests it, `position` is the place of
    its lead among the model's leads, and `window` is a number that the leads of a window share.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.predictor, self.seed = study, Predictor(study.model), study.params.seed
        self.cohort = cohort = open_cohort(study)
        segment, fold = np.nonzero(read_split(study.split).roles.T == "test")
        table = cohort.table.iloc[segment].assign(segment=segment, fold=fold)
        self.table = table.assign(
            position=table["lead"].map(cohort.leads.index),
            window=table.groupby(["fold", "recording", "start_s"], sort=False).ngroup(),
        ).sort_values(["window", "position"], ignore_index=True)

    def windows(self, rows: pd.DataFrame) -> Windows:
        window = pd.factorize(rows["window"])[0]
        segments = np.full((window.max() + 1, len(self.cohort.leads)), -1)
        segments[window, rows["position"]] = rows["segment"]
        return self.cohort.windows(segments, self.predictor.card.covariates)

    def raw(self, rows: pd.DataFrame) -> dict[int, Excerpt]:
        """Return the raw signal around each segment, under the segment's number.

        Each excerpt starts on a whole second, where the samples of any two whole-number rates
        coincide. It is long enough to hold any context that the segmenter gives a beat.
        """
        recordings, card = open_recordings(self.study.recordings), self.predictor.card
        reach_s = getattr(card.segment, "context_s", None)
        margin_s, step_s = (MARGIN_S + reach_s + TILE_S, TILE_S) if reach_s else (MARGIN_S, 1)
        raw = {}
        for segment, lead, start_s in rows[["segment", "lead", "start_s"]].itertuples(index=False):
            number = self.cohort.places["recording"][segment]
            rate_hz = recordings.table["rate_hz"][number]
            whole = Excerpt(recordings.read(number)[recordings.leads.index(lead)], rate_hz, 0)
            first = whole.sample_at(max((start_s - margin_s) // step_s, 0) * step_s)
            stop = math.ceil((start_s + card.segment_s + margin_s) * rate_hz)
            raw[segment] = whole.part(first, stop - first)
        return raw
