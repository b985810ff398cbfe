"""What `measure` returns."""

from dataclasses import dataclass, field

from ecgfuse.arrays import Floats

QUANTITIES = {
    "heart_rate_bpm": ("Heart rate", "/min"),
    "pr_ms": ("PR", "ms"),
    "qrs_ms": ("QRS", "ms"),
    "qt_ms": ("QT", "ms"),
    "qtc_ms": ("QTc (Fridericia)", "ms"),
    "qtc_bazett_ms": ("QTc (Bazett)", "ms"),
    "p_axis_deg": ("P axis", "°"),
    "qrs_axis_deg": ("QRS axis", "°"),
    "t_axis_deg": ("T axis", "°"),
}
"""The printed name and the unit of each number in `Measurements`, in the order of a cart's page."""


@dataclass(frozen=True, slots=True)
class Wave:
    """One wave in one lead. `wave` is `P`, `QRS` or `T`, and times count from the first sample."""

    lead: str
    wave: str
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False, kw_only=True)
class MedianBeat:
    """The usual beat, with the boundaries over all leads from which the intervals are taken.

    `signals` is `(leads, samples)` in millivolts, and zero at the start of the QRS complex. It
    holds only the leads that show a whole beat. Times count from its first sample, and are None
    for a wave that could not be measured.
    """

    signals: Floats
    rate_hz: float
    leads: tuple[str, ...]
    p_start_s: float | None
    p_end_s: float | None
    qrs_start_s: float
    qrs_end_s: float
    t_end_s: float | None


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """The intervals, axes and ST levels of a recording's usual beat, and its waves.

    A value that cannot be measured is None, and `reasons` says why under the value's name, such as
    `pr_ms`, or `st_mv.V1` for the ST level of one lead. The values describe the stretch from
    `start_s` to `end_s`, which is the whole of a recording of up to a minute.
    """

    heart_rate_bpm: float | None = None
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    qtc_bazett_ms: float | None = None
    p_axis_deg: float | None = None
    qrs_axis_deg: float | None = None
    t_axis_deg: float | None = None
    st_mv: dict[str, float | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    start_s: float = 0.0
    end_s: float = 0.0
    waves: list[Wave] = field(default_factory=list, repr=False)
    median_beat: MedianBeat | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, object]:
        """Return everything but the waves and the median beat, ready to be written as JSON."""
        return {k: v for k, v in vars(self).items() if k not in ("waves", "median_beat")}
