"""Change the sampling rate with a polyphase filter, for any pair of rates.

SciPy's `resample_poly` needs the two rates to have a ratio of small integers. Rounding 512.03 Hz to
such a ratio would move the end of an hour by 0.2 s. Here each output sample chooses its filter
phase from its exact time.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgfuse.arrays import Floats

# The filter is a Kaiser-windowed sinc. Its gain is flat up to 84% of the lower Nyquist frequency,
# and 80 dB down from 116%.
_ZERO_CROSSINGS = 16
_KAISER_BETA = 8.0
# Phases per sample of the lower rate. At 100 Hz the nearest one is at most 5 microseconds off.
_PHASES = 1024
_TAPS_AT_ONCE = 2**16


def resample(signals: Floats, from_hz: float, to_hz: float) -> Floats:
    """Resample finite `(..., samples)` to float64 `(..., ceil(samples * to_hz / from_hz))`.

    The first sample keeps its time.
    """
    signals = np.asarray(signals, np.float64)
    if from_hz == to_hz or signals.shape[-1] == 0:
        return signals
    step = from_hz / to_hz
    bank = _filter_bank(max(step, 1.0))
    phases, taps = len(bank) - 1, bank.shape[1]
    # Zeros beyond the ends would turn a baseline offset into a step, which rings.
    ends = [(0, 0)] * (signals.ndim - 1) + [(taps // 2 - 1, taps // 2)]
    windows = sliding_window_view(np.pad(signals, ends, "reflect"), taps, axis=-1)
    length = math.ceil(signals.shape[-1] / step - 1e-6)
    result = np.empty((*signals.shape[:-1], length))
    at_once = max(_TAPS_AT_ONCE // taps, 1)
    for start in range(0, length, at_once):
        times = np.arange(start, min(start + at_once, length)) * step
        before = times.astype(np.intp)
        phase = np.rint((times - before) * phases).astype(np.intp)
        result[..., start : start + at_once] = np.einsum(
            "...st,st->...s", windows[..., before, :], bank[phase]
        )
    return result


@lru_cache(maxsize=16)
def _filter_bank(stretch: float) -> Floats:
    """Return the filters `(phases + 1, taps)`, one for each fraction of a sample from 0 to 1."""
    reach = _ZERO_CROSSINGS * stretch
    half = math.ceil(reach)
    fractions = np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1)
    offsets = np.arange(1 - half, half + 1) - fractions[:, None]
    inside = np.maximum(1 - (offsets / reach) ** 2, 0)
    bank = np.sinc(offsets / stretch) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    # Normalise every phase to a gain of 1, or a constant offset would come out as a ripple.
    return bank / bank.sum(axis=1, keepdims=True)
