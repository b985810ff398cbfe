"""What a cart measures, as a table."""

import math

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.views.beats import SHORTEST_RHYTHM_S
from ecgfuse.views.view import Leads, View

# Each value is divided by its usual size.
_SIZES = {"heart_rate_bpm": 70, "pr_ms": 160, "qrs_ms": 95, "qt_ms": 400, "qtc_ms": 420}
_AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg")


class Measured(View):
    """The heart rate, PR, QRS, QT and QTc, each lead's ST level, and the three axes."""

    kind: str = "measurements"
    output = "table"
    needs_millivolts = True

    leads: Leads = "one"
    axes: bool = Field(
        True,
        description="With `leads: all`, add the P, QRS and T axes. The first two leads must be I "
        "and II.",
    )

    @property
    def all_leads(self) -> bool:
        return self.leads == "all"

    def shape(self, samples: int, rate_hz: float) -> Shape:
        return self._shape_for((samples,), rate_hz)

    def row_shape(self, samples: int, rate_hz: float, leads: tuple[str, ...]) -> Shape:
        if self._has_axes and leads[:2] != ("I", "II"):
            raise EcgfuseError(
                f"the axes of a measurements view need leads I and II first, not {', '.join(leads)}"
                ". Change dataset.leads, or give the view `axes: false`."
            )
        return self._shape_for((len(leads), samples) if self.all_leads else (samples,), rate_hz)

    def _shape_for(self, segment: Shape, rate_hz: float) -> Shape:
        self._require(segment[-1], math.ceil(SHORTEST_RHYTHM_S * rate_hz), rate_hz)
        axes = 2 * len(_AXES) if self._has_axes else 0
        return (2 * len(_SIZES) + math.prod(segment[:-1]) + axes,)

    @property
    def _has_axes(self) -> bool:
        return self.axes and self.all_leads

    def row(self, signal: Floats, rate_hz: float) -> Floats:
        """What cannot be measured is 0, and the rate and each interval has a flag to say so.

        An axis is its cosine and sine, because -179° lies beside 179°.
        """
        from ecgfuse.measurement.whole import measure_stretch

        signals = np.atleast_2d(signal)
        names = ("I", "II", *map(str, range(2, len(signals))))[: len(signals)]
        found, _ = measure_stretch(signals, rate_hz, names)
        values = [getattr(found, name) for name in _SIZES]
        row = [(value or 0) / size for value, size in zip(values, _SIZES.values(), strict=True)]
        row += [value is None for value in values] + [mv or 0 for mv in found.st_mv.values()]
        for degrees in (getattr(found, name) for name in _AXES if self._has_axes):
            angle = math.radians(degrees or 0)
            row += [0, 0] if degrees is None else [math.cos(angle), math.sin(angle)]
        return np.array(row)
