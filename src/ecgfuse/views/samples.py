"""The segment itself."""

from ecgfuse.arrays import Floats
from ecgfuse.views.view import Leads, Shape, View


class Signal(View):
    """The samples as they are, for sequence encoders."""

    kind: str = "signal"
    output = "signal"
    stored = False
    leads: Leads = "one"

    @property
    def all_leads(self) -> bool:
        return self.leads == "all"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        self._require(samples, 1, rate_hz)
        return (samples,)

    def row_shape(self, samples: int, rate_hz: float, leads: tuple[str, ...]) -> Shape:
        return self._shape_for((len(leads), samples) if self.all_leads else (samples,), rate_hz)

    def _shape_for(self, segment: Shape, rate_hz: float) -> Shape:
        return *segment[:-1], *self.shape(segment[-1], rate_hz)

    def row(self, signal: Floats, rate_hz: float) -> Floats:
        return signal
