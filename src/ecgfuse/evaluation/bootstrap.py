"""95% intervals by resampling patients, since one patient's recordings err together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.tasks.metrics import Scores, rounded
from ecgfuse.tasks.outcomes import Outcomes

RESAMPLES = 2000
TAIL = 0.025

_BATCH_VALUES = 2**19


def intervals(outcomes: Outcomes, seed: int) -> dict[str, Any]:
    """Return `low` and `high` of the scores, in the layout of `Outcomes.scores`."""
    overall, by_class = _resample(outcomes, seed)
    found: dict[str, Any] = _percentiles(overall)
    found["per_class"] = {
        name: _percentiles({key: values[:, k] for key, values in by_class.items()})
        for k, name in enumerate(outcomes.task.classes if by_class else ())
    }
    for (name, key), among in outcomes.shares().items():
        own = found if name is None else found["per_class"][name]
        if key in own and among.any():
            own[key] = _widen(own[key], len(np.unique(outcomes.patients[among])))
    return found


def differences(
    first: Outcomes, others: Sequence[Outcomes], keys: Sequence[str], seed: int
) -> list[dict[str, dict[str, float]]]:
    """The `difference`, `low` and `high` of `first` minus each of `others`, on the same rows.

    Both sides of a difference get the same resamples, so the patients' own difficulty cancels.
    """
    ours, found = _resample(first, seed)[0], []
    for other in others:
        theirs = _resample(other, seed)[0]
        bounds = _percentiles({key: ours[key] - theirs[key] for key in keys})
        gains = rounded({key: first.scores[key] - other.scores[key] for key in bounds})
        found.append({key: {"difference": gains[key], **bounds[key]} for key in bounds})
    return found


def _resample(outcomes: Outcomes, seed: int) -> tuple[Scores, ...]:
    """`Outcomes.measure` of every resample."""
    batches = map(outcomes.measure, _draws(outcomes.patient_count, len(outcomes.targets), seed))
    return tuple(
        {key: np.concatenate([batch[key] for batch in part]) for key in part[0]}
        for part in zip(*batches, strict=True)
    )


def _draws(patients: int, rows: int, seed: int) -> Iterator[Floats]:
    """How often each patient is drawn, `(patients, resamples)`, in batches that fit a cache."""
    rng = np.random.default_rng(seed)
    batch = max(_BATCH_VALUES // rows, 8)
    for start in range(0, RESAMPLES, batch):
        size = min(batch, RESAMPLES - start)
        drawn = rng.integers(patients, size=(size, patients)) * size + np.arange(size)[:, None]
        yield np.bincount(drawn.ravel(), minlength=drawn.size).reshape(-1, size).astype(float)


def _percentiles(resampled: Scores) -> dict[str, dict[str, float]]:
    found = {}
    for key, values in resampled.items():
        if (defined := values[np.isfinite(values)]).size:
            low, high = np.quantile(defined, [TAIL, 1 - TAIL])
            found[key] = rounded({"low": low, "high": high})
    return found


def _widen(interval: dict[str, float], patients: int) -> dict[str, float]:
    """Resampling cannot show a mistake that never happened, so use the exact binomial bound."""
    bound = TAIL ** (1 / patients)
    if interval["low"] == 1:
        return rounded({"low": bound, "high": 1})
    if interval["high"] == 0:
        return rounded({"low": 0, "high": 1 - bound})
    return interval
