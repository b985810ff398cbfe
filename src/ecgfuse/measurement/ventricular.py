"""Find ventricular tachycardia, flutter and fibrillation, which need not show separate beats.

A small network scores each 4 s of a lead. `tools/ventricular/` trains it.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.onnx_runtime import onnx_session
from ecgfuse.signal.butterworth import band_limit

RATE_HZ = 128
WINDOW_S, STEP_S = 4, 2

_BAND_HZ = (0.7, 28.0)
# Scaling stops here, so that the noise of a flat line stays small.
_QUIET_MV = 0.02
_BATCH = 256


def network_signal(lead: Floats) -> Floats:
    """Turn finite `(samples,)` at `RATE_HZ` into what windows are cut from, at half that rate."""
    return band_limit(lead, RATE_HZ, *_BAND_HZ, order=3)[::2].astype(np.float32)


def standardise(windows: Floats) -> Floats:
    """Give each of `(n, samples)` in millivolts a mean of 0 and a deviation of nearly 1."""
    centred = windows - windows.mean(axis=1, keepdims=True)
    return (centred / (centred.std(axis=1, keepdims=True) + _QUIET_MV)).astype(np.float32)


def ventricular_scores(lead: Floats) -> Floats:
    """The log odds of a ventricular rhythm in each window of finite `(samples,)` at `RATE_HZ`.

    Window `k` starts at `k * STEP_S` seconds.
    """
    length, step = WINDOW_S * RATE_HZ // 2, STEP_S * RATE_HZ // 2
    if len(lead) < WINDOW_S * RATE_HZ:
        return np.empty(0, np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(network_signal(lead), length)[::step]
    batches = (standardise(windows[k : k + _BATCH]) for k in range(0, len(windows), _BATCH))
    return np.concatenate([_session().run(None, {"windows": each})[0] for each in batches])


@cache
def _session() -> Any:
    return onnx_session(Path(__file__).with_name("ventricular.onnx"))
