"""The two networks that look at a picture. `tools/paper/` trains them, and `CARD.md` is theirs.

`grid` sees the picture as it was taken, and marks the crossings of the 5 mm grid and the traces.
`trace` sees the flattened page, and marks the traces, their height in each column of pixels, the
calibration pulses, and the marks between the columns of leads.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ecgfuse.arrays import Floats
from ecgfuse.onnx_runtime import onnx_session

PX_PER_MM = 8
"""The scale of the flattened page."""

OUTPUTS = {"grid": ("crossing", "ink"), "trace": ("ink", "centre", "pulse", "mark")}

_STRIDE = 16
_BAND_PX = 512
_OVERLAP_PX = 64


def contrast(name: str, picture: np.ndarray) -> Floats:
    """What a network is given for an RGB picture: each pixel against the paper around it."""
    pixels = picture.astype(np.float32) + 8
    relative = pixels / uniform_filter(pixels, (41, 41, 1), mode="mirror") - 1
    if name == "trace":
        return np.asarray(4 * relative)
    # A faint grid must look like a strong one.
    spread = uniform_filter(np.abs(relative) @ np.full(3, 1 / 3, np.float32), 41, mode="mirror")
    return np.asarray(relative / (spread[..., None] + 0.01))


def look(name: str, picture: np.ndarray) -> Floats:
    """Return probabilities `(outputs, height, width)`. Bands of the picture bound the memory."""
    height, width = picture.shape[:2]
    padded = np.pad(picture, ((0, -height % _STRIDE), (0, -width % _STRIDE), (0, 0)), "edge")
    given = contrast(name, padded).transpose(2, 0, 1)[None]
    maps = np.empty((len(OUTPUTS[name]), *padded.shape[:2]), np.float32)
    for top in range(0, height, _BAND_PX):
        first = max(top - _OVERLAP_PX, 0)
        band = np.ascontiguousarray(given[:, :, first : top + _BAND_PX + _OVERLAP_PX])
        seen = _session(name).run(None, {"picture": band})[0][0]
        maps[:, top : top + _BAND_PX] = seen[:, top - first : top - first + _BAND_PX]
    return maps[:, :height, :width]


@cache
def _session(name: str) -> Any:
    return onnx_session(Path(__file__).with_name(f"{name}.onnx"))
