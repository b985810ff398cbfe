"""The network that tells, for each sample of one lead, which wave it lies in.

`waves.md` is its card, and `tools/waves` trains it.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.onnx_runtime import onnx_session
from ecgfuse.signal.butterworth import band_limit
from ecgfuse.signal.gaps import bridge, long_gaps
from ecgfuse.signal.quality import FLAT_MV
from ecgfuse.signal.resample import resample

RATE_HZ = 250
CLASSES = ("none", "P", "QRS", "T")
STRIDE = 32
"""The length of the network's input is a multiple of this."""

_BASELINE_HZ = 0.5
# A block is long enough to hold a beat at any heart rate.
_BLOCK_S = 2.0
_SHORTEST_S = 0.5


def at_network_rate(signals: Floats, rate_hz: float) -> Floats:
    """Resample `(leads, samples)` to `RATE_HZ`. Short gaps are bridged, and long ones stay NaN."""
    leads = resample(np.array([bridge(lead) for lead in signals]), rate_hz, RATE_HZ)
    for lead, raw in zip(leads, signals, strict=True):
        for start, stop in long_gaps(raw, rate_hz) * (RATE_HZ / rate_hz):
            lead[int(start) : int(np.ceil(stop))] = np.nan
    return leads


def standardise(lead: Floats) -> Floats:
    """Remove the baseline of finite `(samples,)` at `RATE_HZ`, and scale its beats to height 2."""
    level = band_limit(lead, RATE_HZ, _BASELINE_HZ, None, 2)
    starts = np.arange(0, len(level), round(_BLOCK_S * RATE_HZ))
    heights = np.sort(np.maximum.reduceat(level, starts) - np.minimum.reduceat(level, starts))
    # Neither a pause nor one artefact sets the scale.
    heights = heights[heights >= 0.1 * heights[max(len(heights) - 2, 0)]]
    return np.clip(2 * level / (heights[len(heights) // 2] + 1e-9), -6, 6)


def wave_probabilities(leads: Floats) -> Floats:
    """Return `(leads, classes, samples)` for `(leads, samples)` in millivolts at `RATE_HZ`.

    Each lead is read by itself. All probabilities are zero where it is missing or if it is flat.
    """
    found = np.zeros((len(leads), len(CLASSES), leads.shape[1]), np.float32)
    for lead, row in zip(leads, found, strict=True):
        shown = np.isfinite(lead)
        if shown.sum() < _SHORTEST_S * RATE_HZ or np.ptp(lead[shown]) < FLAT_MV:
            continue
        span = slice(shown.argmax(), len(lead) - shown[::-1].argmax())
        values = standardise(bridge(lead[span])) * shown[span]
        padded = np.zeros((1, len(values) + -len(values) % STRIDE), np.float32)
        padded[0, : len(values)] = values
        row[:, span] = _session().run(None, {"leads": padded})[0][0, :, : len(values)] * shown[span]
    return found


@cache
def _session() -> Any:
    return onnx_session(Path(__file__).with_name("waves.onnx"))
