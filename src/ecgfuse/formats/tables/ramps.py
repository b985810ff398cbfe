"""Columns that climb: times, sample numbers and counters that wrap around."""

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.channels import Channels, with_gaps

_COUNTER_PERIODS = (16, 128, 256, 65536)
_GANGLION_PERIOD = 201
_MIN_RECORDING_SAMPLES = 100


def is_ramp(values: Floats) -> bool:
    """Return whether `values` climb steadily like time, which no ECG or trigger does for long."""
    steps = np.diff(values[np.isfinite(values)].astype(np.float64))
    rises, falls = steps[steps > 0], np.count_nonzero(steps < 0)
    if len(rises) < max(2, len(steps) // 20, 10 * int(falls)):
        return False
    # Time may step back a little, but it gains far more than it loses.
    if falls > 0.002 * len(steps) and steps.sum() < 0.9 * rises.sum():
        return False
    return bool(np.median(np.abs(rises / np.median(rises) - 1)) < 0.3)


def is_counter(values: Floats) -> bool:
    """Return whether `values` count samples and wrap around, as a device's packet numbers do."""
    return values.max() + 1 in _COUNTER_PERIODS and bool(np.mean(np.diff(values) == 1) > 0.8)


def unwrap_counter(values: Floats) -> None:
    if len(values) > 1 and is_counter(values):
        values[1:] += (values.max() + 1) * np.cumsum(np.diff(values) < 0)


def follow_counter(name: object, channels: Channels, counter: Floats) -> Channels:
    """Put in the samples that a device's `counter` skips, if it counts steadily."""
    period = 0
    if len(counter) > 2 and 0.4 < np.mean(np.diff(counter) == 0) < 0.6:
        counter, period = _ganglion_samples(counter)
    # The first row may be left over from before the start.
    steps = np.diff(counter[1:])
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    if not step or np.mean(steps == step) < 0.8:
        return channels
    if (end := np.nanmax(counter) // step * step + step) in (*_COUNTER_PERIODS, _GANGLION_PERIOD):
        period = period or int(end)
    with np.errstate(all="ignore"):
        lost = np.rint((steps % period if period else steps) / step) - 1
    gaps = np.flatnonzero(lost > 0)
    return with_gaps(name, channels, gaps + 2, lost[gaps])


def _ganglion_samples(packets: Floats) -> tuple[Floats, int]:
    """Turn the packet numbers of OpenBCI's Ganglion into sample numbers, and give their period.

    A packet holds two samples, so each number is written twice. Firmware 3 counts from 0 to 99.
    Firmware 2 counts from 1 to 100, after a packet 0 with one sample. Both add 100 to the
    two-sample packets while the accelerometer is off.
    """
    second = np.diff(packets, prepend=np.nan) == 0
    zero = packets == 0
    if (zero[1:-1].any() and not (zero & second).any()) or (packets == 200).any():
        return np.where(zero, 0, 2 * ((packets - 1) % 100) + 1 + second), _GANGLION_PERIOD
    return 2 * (packets % 100) + second, _GANGLION_PERIOD - 1


def restarts(stamps: Floats) -> list[int]:
    """Return the rows where `stamps` go back to their first value, if they fall nowhere else."""
    falls = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
    lengths = np.diff([0, *falls, len(stamps)])
    over = (stamps[falls] == stamps[0]).all()
    return falls.tolist() if over and lengths.min() >= _MIN_RECORDING_SAMPLES else []
