"""The three ways in which a check may object to a finished prediction."""

from dataclasses import replace

from ecgfuse.inference.results import UNREADABLE, Prediction, unreadable


def warned(prediction: Prediction, warning: str) -> Prediction:
    """Add a warning that leaves the answer as it is."""
    return replace(prediction, warnings=[*dict.fromkeys([*prediction.warnings, warning])])


def doubted(prediction: Prediction, warning: str) -> Prediction:
    """Add a warning, and make the answer and all of its timeline uncertain."""
    timeline = [replace(span, uncertain=True) for span in prediction.timeline]
    return replace(warned(prediction, warning), uncertain=True, timeline=timeline)


def refused(prediction: Prediction, reason: str) -> Prediction:
    """Withdraw the answer, because the signal is not one that the model can read."""
    verdict = vars(unreadable(reason))
    return replace(
        warned(prediction, f"{UNREADABLE}: {reason}"),
        **verdict,
        timeline=[replace(span, **verdict) for span in prediction.timeline],
        heart_rate_bpm=None,
        episodes=[],
        burden={},
    )
