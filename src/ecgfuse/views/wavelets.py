"""The wavelets: their filters, scales and frequencies."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats

_MORSE_PEAK = (20 / 3) ** (1 / 3)


@dataclass(frozen=True)
class Analytic:
    """A wavelet as MATLAB's `cwt` defines it: a filter on positive frequencies with a peak of 2.

    With that peak, a sinusoid's coefficient equals its amplitude. Frequencies are in radians per
    sample at scale 1.
    """

    response: Callable[[Floats], Floats]
    peak: float
    smallest_scale: float
    time_spread: float

    def scales(self, samples: int, voices: int) -> Floats:
        """Return `voices` scales per octave, up to the widest wavelet that fits in the segment."""
        octaves = math.log2(samples / (2 * self.time_spread) / self.smallest_scale)
        return self.smallest_scale * 2 ** (np.arange(math.floor(octaves * voices) + 1) / voices)


def _morse(w: Floats) -> Floats:
    """The generalised Morse wavelet with gamma 3 and beta 20."""
    with np.errstate(divide="ignore"):
        return 2 * np.exp(20 * np.log(w / _MORSE_PEAK) - w**3 + _MORSE_PEAK**3)


def _amor(w: Floats) -> Floats:
    return np.where(w > 0, 2 * np.exp(-((w - 6) ** 2) / 2), 0)


# The smallest scale is the one whose filter, at the Nyquist frequency, has fallen to half its peak
# (Morse) or to a tenth (Morlet).
ANALYTIC = {
    "morse": Analytic(_morse, _MORSE_PEAK, 0.68998892, 5.5007735),
    "amor": Analytic(_amor, 6, (6 + math.sqrt(2 * math.log(10))) / math.pi, math.sqrt(2)),
}

# PyWavelets' name for each real wavelet, and its centre frequency in cycles per sample at scale 1.
REAL = {"morlet": ("morl", 0.8125), "mexican-hat": ("mexh", 0.25)}


def frequencies_hz(wavelet: str, scales: Floats, rate_hz: float) -> Floats:
    cycles = REAL[wavelet][1] if wavelet in REAL else ANALYTIC[wavelet].peak / (2 * math.pi)
    return cycles * rate_hz / scales
