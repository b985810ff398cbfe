"""Hold a finished prediction against the signal that it was made from.

A model knows its classes and nothing else, so it answers a faulty signal as confidently as a sound
one. Each check here looks for one kind of fault, whatever the model.
"""

from collections.abc import Callable

from ecgfuse.formats import Source
from ecgfuse.inference import episodes, rhythm_checks, signal_checks
from ecgfuse.inference.results import Prediction
from ecgfuse.inference.saved import ModelCard

Check = Callable[[Prediction, ModelCard, Source], Prediction]
"""Returns the prediction, changed with the functions of `objections` if it finds its fault."""

# They run in this order, on unreadable predictions too.
CHECKS: tuple[Check, ...] = (
    episodes.accept_mixture,
    signal_checks.check_model,
    signal_checks.check_paper,
    signal_checks.check_sampling_rate,
    signal_checks.check_kind_of_signal,
    signal_checks.check_unit,
    signal_checks.check_leads,
    rhythm_checks.check_events,
)


def review(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """Return `prediction` with its heart rate and with the objections of every check."""
    prediction = signal_checks.with_heart_rate(prediction, source)
    for check in CHECKS:
        prediction = check(prediction, card, source)
    return prediction
