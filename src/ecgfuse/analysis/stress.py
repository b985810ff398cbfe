"""Score a saved model on test segments with noise added to their raw recordings."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse.analysis.excerpts import Excerpt
from ecgfuse.analysis.noise import CONDITIONS, Noises
from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.predictions import pool
from ecgfuse.inference.predictor import Predictor
from ecgfuse.parallel import map_shards

_TASK_WINDOWS = 40

Task = tuple[pd.DataFrame, Mapping[int, Excerpt]]


def score_under_noise(
    predictor: Predictor,
    tested: pd.DataFrame,
    raw: Mapping[int, Excerpt],
    noises: Noises,
    seed: int,
) -> pd.DataFrame:
    """A row per condition: `noise`, `snr_db`, `units`, `accuracy`, and the share `uncertain`.

    `tested` is as in `sampling`, and `raw` has the surroundings of each of its segments.
    """
    batch = tested.groupby("fold")["window"].rank(method="dense").sub(1) // _TASK_WINDOWS
    parts = [rows for _, rows in tested.groupby(["fold", batch])]
    tasks = [(rows, {segment: raw[segment] for segment in rows["segment"]}) for rows in parts]
    work = partial(_probabilities, predictor.folder, noises, seed)
    found = np.concatenate(list(map_shards(work, tasks, "Adding noise")), axis=1)
    tested, classes = pd.concat(parts), np.array(predictor.card.classes)
    scores = []
    for (noise, snr_db), probabilities in zip(CONDITIONS, found, strict=True):
        right, unsure = [], []
        for fold in np.unique(tested["fold"]):
            rows = np.flatnonzero(tested["fold"] == fold)
            units, pooled = pool(tested, rows, probabilities[rows], predictor.card.unit)
            answers = predictor.answer(pooled[None], [fold])
            right += list(classes[answers.probabilities.argmax(axis=1)] == units["label"])
            unsure += list(answers.uncertain)
        scores.append((noise, snr_db, len(right), np.mean(right), np.mean(unsure)))
    return pd.DataFrame(scores, columns=["noise", "snr_db", "units", "accuracy", "uncertain"])


def _probabilities(model: Path, noises: Noises, seed: int, task: Task) -> Floats:
    """Of one fold's segments, `(conditions, segments, classes)`."""
    (rows, raw), predictor = task, Predictor(model, threads=1)
    card = predictor.card
    samples = card.segment.samples(card.denoise.rate_hz)
    signals = np.empty((len(CONDITIONS), len(rows), samples), np.float32)
    for k, row in enumerate(rows.to_dict("records")):
        rng = np.random.default_rng([seed, row["segment"]])
        for condition, noisy in enumerate(noises.versions(raw[row["segment"]], rng)):
            segment = noisy.denoised(card.denoise).segment(card.segment, row["start_s"])
            if not len(segment):
                raise EcgfuseError(
                    f"recording {row['recording']} is flat or has a gap at {row['start_s']:g} s, "
                    "so noise cannot be set against it. Change `seed` or exclude the recording."
                )
            signals[condition, k] = segment[0]
    lead, window, fold = (rows[name].to_numpy() for name in ("position", "window", "fold"))
    groups = predictor.group(lead, window)
    return np.concatenate([predictor.probabilities(each, groups, fold[:1]) for each in signals])
