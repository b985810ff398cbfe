"""The difference between two experiments that scored the same units."""

from typing import Any

import pandas as pd

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.bootstrap import differences
from ecgfuse.evaluation.predictions import classes_of, outcomes_of, task_of
from ecgfuse.evaluation.summary import better_side

_SEGMENT = ["recording", "lead", "start_s"]
_SEED = 0
_BETTER = {1: "b", 0: None, -1: "a"}


def compare_predictions(a: pd.DataFrame, b: pd.DataFrame, names: tuple[str, str]) -> dict[str, Any]:
    """Return each score of `a` and `b`, and `b` minus `a` with its paired 95% interval."""
    if sorted(classes_of(a)) != sorted(classes_of(b)):
        outcomes = [", ".join(sorted(classes_of(table))) or "a number" for table in (a, b)]
        raise EcgfuseError(
            f"{names[0]} predicts {outcomes[0]} and {names[1]} predicts {outcomes[1]}. Compare "
            "experiments on the same task."
        )
    a, b = _paired(a, b, names)
    task = task_of(a, b)
    first, second = outcomes_of(a, task), outcomes_of(b, task)
    # Prediction intervals that cover more are not thereby better.
    keys = [key for key in task.headline if key != "coverage"]
    (gains,) = differences(second, [first], keys, _SEED)
    return {
        "a": names[0],
        "b": names[1],
        "units": len(a),
        "patients": second.patient_count,
        "scores": {
            key: {"a": first.scores[key], "b": second.scores[key], **gain}
            for key, gain in gains.items()
        },
        "better": {key: _BETTER[better_side(task, key, gain)] for key, gain in gains.items()},
    }


def _paired(
    a: pd.DataFrame, b: pd.DataFrame, names: tuple[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Put both tables in one order. Folds may differ, and so may the leads of whole recordings."""
    keys = ["recording"] if a["recording"].is_unique and b["recording"].is_unique else _SEGMENT
    for name, table in zip(names, (a, b), strict=True):
        if not set(keys) <= set(table) or table.duplicated(keys).any():
            raise EcgfuseError(
                f"the rows of {name} cannot be paired: segments need distinct values of "
                f"{', '.join(_SEGMENT)}. Compare tables that `dvc repro` wrote."
            )
    ours, theirs = (set(table[keys].itertuples(index=False, name=None)) for table in (a, b))
    if ours != theirs:
        unit = "recordings" if len(keys) == 1 else "segments"
        raise EcgfuseError(
            f"{names[0]} and {names[1]} did not score the same {unit}: {len(ours):,} and "
            f"{len(theirs):,}, with {len(ours & theirs):,} in common. Run both with the same "
            "dataset, segment, split, seed and evaluate.unit."
        )
    a, b = (table.sort_values(keys, ignore_index=True) for table in (a, b))
    relabelled = a["recording"][a["label"] != b["label"]]
    if len(relabelled):
        raise EcgfuseError(
            f"{names[0]} and {names[1]} give recording {relabelled.iloc[0]} different labels. "
            "Run both on the same labels."
        )
    # Both sides of a difference must resample the same patients.
    return a.assign(group=b.get("group", b["patient"])), b
