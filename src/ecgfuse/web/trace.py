"""A recording in tiles, so that the page can draw a second of it or a day."""

import threading
from collections.abc import Sequence

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats import Source

BUCKETS = 2048
"""In a tile. At `level`, a bucket holds the lowest and the highest of `2**level` samples."""

# From this level up, tiles come from an overview that takes one pass through the file.
_OVERVIEW_LEVEL = 8


class Trace:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._overviews: dict[str, Floats] = {}
        self._lock = threading.Lock()

    def tile(self, leads: Sequence[str], level: int, index: int) -> Floats:
        """float32 `(leads, buckets, 2)` in millivolts; NaN where a bucket has no sample."""
        if level < _OVERVIEW_LEVEL:
            return self._from_file(leads, level, index)
        with self._lock:
            if missing := [lead for lead in leads if lead not in self._overviews]:
                tiles = range(-(-self.source.samples // (BUCKETS << _OVERVIEW_LEVEL)))
                whole = np.hstack([self._from_file(missing, _OVERVIEW_LEVEL, k) for k in tiles])
                self._overviews.update(zip(missing, whole, strict=True))
        size = 2 ** (level - _OVERVIEW_LEVEL)
        part = slice(index * BUCKETS * size, (index + 1) * BUCKETS * size)
        buckets = np.stack([self._overviews[lead][part] for lead in leads])
        return _extremes(buckets[..., 0], buckets[..., 1], size)

    def _from_file(self, leads: Sequence[str], level: int, index: int) -> Floats:
        samples = BUCKETS << level
        signals = self.source.read(leads, index * samples, (index + 1) * samples)
        return _extremes(signals, signals, 2**level)


def _extremes(lows: Floats, highs: Floats, size: int) -> Floats:
    starts = np.arange(0, lows.shape[1], size)
    return np.stack([np.fmin.reduceat(lows, starts, 1), np.fmax.reduceat(highs, starts, 1)], 2)
