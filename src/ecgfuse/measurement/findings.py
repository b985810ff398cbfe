"""What is found in the rhythm of a recording: its beats, its events and its Holter summary."""

from dataclasses import dataclass, field
from typing import Literal

EventKind = Literal["pause", "block", "ventricular", "fibrillation", "bradycardia", "tachycardia"]


@dataclass(frozen=True, slots=True)
class Beat:
    """One heartbeat. `label` is `N` (normal), `S` (supraventricular) or `V` (ventricular)."""

    time_s: float
    label: str


@dataclass(frozen=True)
class Event:
    """A stretch of abnormal rhythm.

    `description` names it without its time, as in "pause of 5.7 s". An `urgent` event is one
    that a person should look at before anything else.
    """

    kind: EventKind
    start_s: float
    end_s: float
    description: str
    urgent: bool = False


@dataclass(frozen=True, kw_only=True)
class Holter:
    """The summary of a long recording. A value that could not be measured is None.

    Times are seconds from the start. `readable_s` is the time in which beats were counted. A
    couplet is two ectopic beats in a row, and a run is three or more. `fibrillation_burden` is
    a share of the readable time, from 0 to 1. `rate_trend` pairs the middle of each step of the
    recording with its heart rate, which is None where the signal could not be read.
    """

    readable_s: float
    beats: int
    lowest_bpm: float | None
    lowest_at_s: float | None
    mean_bpm: float | None
    highest_bpm: float | None
    highest_at_s: float | None
    s_beats: int
    s_couplets: int
    s_runs: int
    v_beats: int
    v_couplets: int
    v_runs: int
    longest_pause_s: float | None
    longest_pause_at_s: float | None
    fibrillation_burden: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None
    rate_trend: list[tuple[float, float | None]] = field(default_factory=list, repr=False)
