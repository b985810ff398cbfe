"""Windows of a recording: the arrays that training and prediction both start from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.signal.context import Context
from ecgfuse.signal.segment_batch import Segments

R_WAVES = "r_waves"
"""The side array that holds each segment's R waves, padded with -1."""


@dataclass(frozen=True, eq=False)
class Windows:
    """A window is one stretch of time in every lead, and a segment is one lead of a window.

    `present` `(windows, leads)` marks the segments that exist. `segments` has a row for each of
    those, window by window. So does each of the `side` arrays, which hold what views need beside
    the signal, such as R waves. `columns` holds the label table's cells for each window, as text.
    With `shared_beats`, the leads of a window have one set of R waves.
    """

    segments: NDArray[Any]
    present: Mask
    rate_hz: float
    side: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    shared_beats: bool = False

    def __len__(self) -> int:
        return len(self.present)

    def __getitem__(self, windows: Mask | slice) -> "Windows":
        chosen = np.zeros(len(self), bool)
        chosen[windows] = True
        rows = chosen[self.window_of_segment]
        return Windows(
            self.segments[rows],
            self.present[chosen],
            self.rate_hz,
            {name: values[rows] for name, values in self.side.items()},
            {name: cells[chosen] for name, cells in self.columns.items()},
            self.shared_beats,
        )

    @property
    def window_of_segment(self) -> Indices:
        return np.nonzero(self.present)[0]

    @cached_property
    def signals(self) -> Floats:
        """The samples `(windows, leads, samples)`, with zeros for a lead that is absent."""
        shape = *self.present.shape, self.segments.shape[-1]
        if self.present.all():
            return self.segments.reshape(shape)
        signals = np.zeros(shape, self.segments.dtype)
        signals[self.present] = self.segments
        return signals

    @cached_property
    def all_leads(self) -> Segments:
        """The input of the views of all leads. They share it, so that beats are found once."""
        beats = self._stored_beats if self.shared_beats else None
        if beats is not None:
            beats = [beats[k] for k in np.unique(self.window_of_segment, return_index=True)[1]]
        return Segments(self.signals, self.rate_hz, beats)

    @cached_property
    def one_lead(self) -> Segments:
        """The input of the views of one lead."""
        beats = self._stored_beats
        if beats is None and self.shared_beats:
            beats = [self.all_leads.beats[k] for k in self.window_of_segment]
        context = {name: values for name, values in self.side.items() if name != R_WAVES}
        return Segments(self.segments, self.rate_hz, beats, Context(**context) if context else None)

    @cached_property
    def _stored_beats(self) -> list[Indices] | None:
        if R_WAVES not in self.side:
            return None
        return [row[row >= 0] for row in self.side[R_WAVES].astype(np.int64)]


def padded(rows: list[Indices]) -> Indices:
    """Stack rows of R waves of different lengths, as the side array `R_WAVES` holds them."""
    table = np.full((len(rows), max([1, *map(len, rows)])), -1, np.int32)
    for row, found in zip(table, rows, strict=True):
        row[: len(found)] = found
    return table
