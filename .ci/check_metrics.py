"""Read `dvc metrics diff --json --all`, and fail if a headline score fell or patients leak."""

import json
import sys
from typing import Any

# The demo's hold-out set has 100 recordings. Another CPU may round a few of them across a class
# boundary, and this allows three.
TOLERANCE = 0.03
SCORES = ("accuracy", "balanced_accuracy", "macro_f1", "macro_auc")


def failures(diff: dict[str, Any]) -> list[str]:
    found = []
    for file in ("metrics/validation.json", "metrics/test.json"):
        metrics = diff.get(file, {})
        for name in SCORES:
            old, new = (metrics.get(name, {}).get(side) for side in ("old", "new"))
            if new is None:
                found.append(f"{file} has no {name}")
            elif old is not None and old - new > TOLERANCE + 1e-9:
                found.append(f"{file}: {name} fell from {old} to {new}, by more than {TOLERANCE}")
        if metrics.get("leaked_patients", {}).get("new"):
            found.append(f"{file}: patients are on both sides of the split")
    return found


if __name__ == "__main__":
    if problems := failures(json.load(sys.stdin)):
        sys.exit("\n".join(f"error: {problem}" for problem in problems))
    print(f"No score fell by more than {TOLERANCE}.")
