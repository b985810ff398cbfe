"""A batch of segments with their R waves, which is what a view is made from."""

from collections.abc import Sequence

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.context import Context

_BASELINE_S = 0.2


class Segments:
    """A batch of segments. Views that are given the same batch share its R waves.

    `signals` is `(n, samples)`, or `(n, leads, samples)` for the views that read all leads.
    """

    def __init__(
        self,
        signals: Floats,
        rate_hz: float,
        beats: Sequence[Indices] | None = None,
        context: Context | None = None,
    ) -> None:
        self.signals, self.rate_hz, self._beats, self.context = signals, rate_hz, beats, context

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


def r_waves(signal: Floats, rate_hz: float) -> Indices:
    """Find the R waves of one lead `(samples,)`, or one set for all of `(leads, samples)`."""
    if signal.ndim == 2:
        signal = signal[0] if len(signal) == 1 else _magnitude(signal, rate_hz)
    return find_beats(signal, rate_hz)


def _magnitude(leads: Floats, rate_hz: float) -> Floats:
    """Combine the leads, with equal weights, into a signal that peaks at each QRS complex."""
    from scipy.ndimage import uniform_filter1d

    leads = leads.astype(np.float64)
    power = (leads - uniform_filter1d(leads, max(round(_BASELINE_S * rate_hz), 1))) ** 2
    # A flat lead has only rounding errors left, which must not be scaled up.
    scale = power.mean(axis=1, keepdims=True) + 1e-12 * (leads**2).max() + 1e-300
    return np.sqrt((power / scale).sum(axis=0))
