"""Whether a trained model may have seen the patients that it is now tested on."""

import json
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from ecgfuse.datasets import cohorts
from ecgfuse.inference.encoders import Encoder


def describe_overlap(trained_on: str, tested_on: str) -> str | None:
    """Return a warning, or None if the two data sets are known to share no patient.

    Both are named as a model's card names its own.
    """
    theirs, ours = cohorts(trained_on), cohorts(tested_on)
    if "custom" in theirs | ours:
        return (
            f"Nothing tells whether the model's training data ({trained_on}) holds any of these "
            "patients. If it does, the scores are too high."
        )
    if not theirs & ours:
        return None
    which = "" if tested_on in trained_on.split("+") else f", which overlaps {tested_on}"
    return (
        f"The model was trained on {trained_on}{which}, so it may have seen these patients and "
        "score higher than on new ones."
    )


def starting_overlaps(encoders: Iterable[Encoder], home: Path, tested_on: str) -> list[str]:
    """Return a warning for each file of starting weights that may have seen these patients."""
    warnings = []
    for encoder in encoders:
        if (file := encoder.starting_file(home)) is None:
            continue
        name = PureWindowsPath(encoder.weights).name
        try:
            card = json.loads(file.read_bytes())["card"] if file.suffix == ".json" else {}
            overlap = describe_overlap(card["dataset"], tested_on)
        except (OSError, ValueError, KeyError, TypeError):
            overlap = "Nothing tells on which patients, if any, they were trained."
        if overlap:
            warnings.append(f"An encoder started from the weights of {name}. {overlap}")
    return list(dict.fromkeys(warnings))
