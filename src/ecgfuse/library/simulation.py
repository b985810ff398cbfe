"""Simulated ECGs for examples and first trials."""

from dataclasses import replace

from ecgfuse.datasets import simulated
from ecgfuse.datasets.labels import RHYTHMS
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import not_one_of
from ecgfuse.recording import Recording


def simulate(rhythm: str = "SR", seed: int = 0) -> Recording:
    """Return a simulated resting ECG, of the kind that the demo is trained on.

    Parameters
    ----------
    rhythm : {"SR", "SB", "AFIB", "GSVT"}, default "SR"
        Sinus rhythm, sinus bradycardia, atrial fibrillation or supraventricular tachycardia.
    seed : int, default 0
        Each seed is another simulated patient.

    Returns
    -------
    Recording

    Examples
    --------
    >>> import ecgfuse
    >>> ecgfuse.simulate("AFIB", seed=3).name
    'simulated AFIB 3'
    """
    if rhythm not in RHYTHMS:
        raise EcgfuseError(f"simulate: {not_one_of('rhythm', rhythm, RHYTHMS)}.")
    return replace(simulated.simulate(rhythm, 0, seed, 0), name=f"simulated {rhythm} {seed}")
