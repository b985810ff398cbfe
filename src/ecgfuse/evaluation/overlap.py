"""Whether a trained model may have seen the patients that it is now tested on."""

from ecgfuse.datasets import cohorts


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
