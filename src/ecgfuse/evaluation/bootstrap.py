"""The 95% intervals of a task's scores, and of the differences between two models."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgfuse.evaluation.resampling import TAIL, draws, percentiles
from ecgfuse.tasks.metrics import Scores, rounded
from ecgfuse.tasks.outcomes import Outcomes


def intervals(outcomes: Outcomes, seed: int) -> dict[str, Any]:
    """Return `low` and `high` of the scores, in the layout of `Outcomes.scores`."""
    overall, by_class = _resample(outcomes, seed)
    found: dict[str, Any] = percentiles(overall)
    found["per_class"] = {
        name: percentiles({key: values[:, k] for key, values in by_class.items()})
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
    """Return `difference`, `low` and `high` of `first` minus each of `others`, on the same rows.

    Both sides of a difference get the same resamples, so the patients' own difficulty cancels.
    """
    ours, found = _resample(first, seed)[0], []
    for other in others:
        theirs = _resample(other, seed)[0]
        bounds = percentiles({key: ours[key] - theirs[key] for key in keys})
        gains = rounded({key: first.scores[key] - other.scores[key] for key in bounds})
        found.append({key: {"difference": gains[key], **bounds[key]} for key in bounds})
    return found


def _resample(outcomes: Outcomes, seed: int) -> tuple[Scores, ...]:
    """Return `Outcomes.measure` of every resample."""
    batches = map(outcomes.measure, draws(outcomes.patient_count, len(outcomes.targets), seed))
    return tuple(
        {key: np.concatenate([batch[key] for batch in part]) for key in part[0]}
        for part in zip(*batches, strict=True)
    )


def _widen(interval: dict[str, float], patients: int) -> dict[str, float]:
    """Resampling cannot show a mistake that never happened, so use the exact binomial bound."""
    bound = TAIL ** (1 / patients)
    if interval["low"] == 1:
        return rounded({"low": bound, "high": 1})
    if interval["high"] == 0:
        return rounded({"low": 0, "high": 1 - bound})
    return interval
