"""What a view is made from."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.context import Context
from ecgfuse.views.beats import r_waves


class Segments:
    """`signals` is `(n, samples)`, or `(n, leads, samples)` for the views that read all leads.

    Views that are given the same `Segments` share its R waves.
    """

    def __init__(
        self,
        signals: Floats,
        rate_hz: float,
        beats: Sequence[Indices] | None = None,
        context: Context | None = None,
    ) -> None:
        self.signals, self.rate_hz, self._beats, self.context = signals, rate_hz, beats, context

    @classmethod
    def of_rows(
        cls, rows: Floats, samples: int, rate_hz: float, beats: Sequence[Indices] | None = None
    ) -> Self:
        """From a segmenter's rows, in which a beat's context may follow its `samples`."""
        context = Context.unpack(rows[:, samples:]) if rows.shape[1] > samples else None
        return cls(rows[:, :samples], rate_hz, beats, context)

    def __len__(self) -> int:
        return len(self.signals)

    def __getitem__(self, row: int) -> Floats:
        return np.array(self.signals[row], np.float32)

    @property
    def beats(self) -> Sequence[Indices]:
        """The R waves of each row, found when first asked for unless they were given."""
        if self._beats is None:
            self._beats = [r_waves(self[row], self.rate_hz) for row in range(len(self))]
        return self._beats
