"""The segment itself."""

from ecgfuse.arrays import Floats
from ecgfuse.views.view import Shape, View


class Signal(View):
    """The samples as they are, for sequence encoders."""

    kind: str = "signal"
    output = "signal"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        self._require(samples, 1, rate_hz)
        return (samples,)

    def row(self, signal: Floats, rate_hz: float) -> Floats:
        return signal
