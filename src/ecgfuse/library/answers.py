"""A model's outputs and embeddings for each of a list of recordings, as a study computes them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices, batches_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.predictor import Predictor
from ecgfuse.library.given import cohort_of
from ecgfuse.progress import progress
from ecgfuse.recording import Recording
from ecgfuse.signal.windows import Windows
from ecgfuse.tasks.calibration import Calibration

_BATCH_SEGMENTS = 96


def calibrated_outputs(
    predictor: Predictor, recordings: Sequence[Recording], columns: pd.DataFrame
) -> tuple[Floats, Calibration]:
    """Return the outputs `(recordings, classes)`, and the rule that decides on them."""
    folds = predictor.fold_numbers(None)
    sums = np.zeros((len(recordings), len(folds), len(predictor.card.classes)))
    counts = np.zeros(len(recordings))
    for windows, numbers in _batches(predictor, recordings, columns, "Predicting"):
        own = numbers[windows.window_of_segment]
        np.add.at(sums, own, predictor.outputs(windows, folds).swapaxes(0, 1))
        np.add.at(counts, own, 1)
    return predictor.calibrate(sums.swapaxes(0, 1) / counts[:, None], folds)


def embeddings(
    predictor: Predictor, recordings: Sequence[Recording], columns: pd.DataFrame, fold: int = 0
) -> pd.DataFrame:
    """Return each recording's features, averaged over its windows, with a name for each column.

    A model that shares one encoder between its leads is averaged over them too. Otherwise the
    leads lie side by side, and the features of a lead that is missing are zero.
    """
    card = predictor.card
    parts = {
        name: ("",) if view.all_leads or card.lead_mode == "shared" else card.leads
        for name, view in card.views.items()
    }
    sums: dict[str, Floats] = {}
    counts: dict[str, Floats] = {}
    for windows, numbers in _batches(predictor, recordings, columns, "Embedding"):
        window, lead = np.nonzero(windows.present)
        for name, view in predictor.encode(
            predictor.render(windows), windows.present, fold
        ).items():
            rows = np.asarray(view.rows).reshape(view.rows.shape[0], -1)
            shape = len(recordings), len(parts[name]), rows.shape[1]
            place: Any = (
                (numbers, 0) if card.views[name].all_leads else (numbers[window], lead % shape[1])
            )
            np.add.at(sums.setdefault(name, np.zeros(shape)), place, np.nan_to_num(rows))
            np.add.at(counts.setdefault(name, np.zeros(shape)), place, ~np.isnan(rows))
    means = [(sums[name] / counts[name].clip(min=1)).reshape(len(recordings), -1) for name in sums]
    names = [
        "_".join(filter(None, [name, lead if len(card.leads) > 1 else "", str(k)]))
        for name, own in sums.items()
        for lead in parts[name]
        for k in range(own.shape[2])
    ]
    index = pd.Index([each.name for each in recordings], name="recording")
    return pd.DataFrame(np.hstack(means, dtype=np.float32), index, names)


def _batches(
    predictor: Predictor, recordings: Sequence[Recording], columns: pd.DataFrame, label: str
) -> Iterator[tuple[Windows, Indices]]:
    """Yield windows, with the number of each one's recording."""
    card = predictor.card
    if not card.kind.has_signal:
        raise EcgfuseError(f"{predictor.name} reads {card.input}, not signals. Use its `predict`.")
    if missing := {n.casefold() for n in card.covariates} - {n.casefold() for n in columns}:
        raise EcgfuseError(
            f"{predictor.name} also needs each patient's {' and '.join(sorted(missing))}. Pass "
            "covariates, a table with a row for each recording."
        )
    # A limit shortens training. As in `predict`, an answer is about the whole recording.
    whole = card.model_copy(update={"segment": card.segment.model_copy(update={"limit": None})})
    cohort = cohort_of(whole, recordings, columns)
    recording = cohort.places["recording"].to_numpy()
    step = max(_BATCH_SEGMENTS * len(cohort.segments) // len(cohort), 1)
    batches = [cohort.segments[rows] for rows in batches_of(len(cohort.segments), step)]
    for segments in progress(batches, label, len(batches)):
        yield cohort.windows(segments, card.covariates), recording[segments.max(axis=1)]
