"""The even grid, with gaps, that fits a column of time stamps."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.limits import check_gaps

_MAX_STRAY_SAMPLES = 25
_MAX_PACKET_SAMPLES = 100
_MAX_DRIFT = 0.002
_ENOUGH_STAMPS = 100_000
_UNEVEN_ADVICE = (
    "Resample it to one rate or, if only the stamps are wrong, remove them and pass {setting}."
)


@dataclass(frozen=True)
class Stamps:
    """A time stamp for each stored sample, or NaN. `unit_s` is None if no unit is stated."""

    values: Floats
    unit_s: float | None = None
    counts_samples: bool = False


@dataclass(frozen=True)
class Grid:
    """Evenly spaced times, with a gap of `lengths[i]` samples after the first `after[i]`.

    `stray` is the furthest that a stamp lies from the grid, and `noise` is as much of that as
    rounding explains.
    """

    step: float
    after: Indices
    lengths: Indices
    stray: float
    noise: float
    span: float


def fit_grid(name: object, stamps: Stamps) -> Grid:
    rows, times = _ticks(name, stamps.values)
    steps, counts = np.diff(times), np.diff(rows)
    some = slice(None, None, len(steps) // _ENOUGH_STAMPS | 1)
    step = float(np.median(steps[some] / counts[some]))
    excess = steps[some] - counts[some] * step
    # Rounding and jitter touch many steps, or shorten some; a gap is rare and only lengthens.
    noise = max(
        np.quantile(np.abs(excess), 0.9, method="lower"),
        -np.quantile(excess, 0.005, method="higher"),
    )
    steps -= counts * step
    if _skips_by_rounding(stamps, step, steps):
        noise = max(noise, step)
    gaps = np.flatnonzero(steps > max(0.6 * step, 1.5 * noise))
    del steps
    span = float(times[-1])

    def mean_step(gaps: Indices) -> float:
        return (span - (times[gaps + 1] - times[gaps]).sum()) / (counts.sum() - counts[gaps].sum())

    gaps = gaps[~_catches_up(rows, times, gaps, mean_step(gaps))]
    gap_times, gap_counts, step = times[gaps + 1] - times[gaps], counts[gaps], mean_step(gaps)
    lengths = np.maximum(np.rint(gap_times / step) - gap_counts, 0)
    check_gaps(name, len(stamps.values), lengths.sum() if 0 < step < math.inf else math.inf)
    after = rows[gaps + 1][lengths > 0].astype(np.int64)
    counts[gaps] += lengths
    places = rows
    places[0] = 0
    np.cumsum(counts, out=places[1:])
    # The least-squares line, in place: a day's stamps take hundreds of megabytes a copy.
    places -= places.mean()
    times -= times.mean()
    step = np.einsum("i,i", places, times) / np.einsum("i,i", places, places)
    places *= step
    times -= places
    stray = float(max(times.max(), -times.min()))
    if not stray <= max(_MAX_STRAY_SAMPLES * step, _MAX_DRIFT * span) < math.inf:
        raise EcgfuseError(
            f"{name} has unevenly spaced time stamps.",
            remedy=Remedy("rate", _UNEVEN_ADVICE),
        )
    return Grid(float(step), after, lengths[lengths > 0].astype(np.int64), stray, noise, span)


def _skips_by_rounding(stamps: Stamps, step: float, excess: Floats) -> bool:
    """Return whether a millisecond clock skips numbers, as it must just below 1,000 Hz."""
    step_ms = step * 1000 * stamps.unit_s if stamps.unit_s else step
    if stamps.counts_samples or not math.isclose(step_ms, 1, rel_tol=1e-3):
        return False
    skips = np.flatnonzero(np.abs(excess - step) < 0.01 * step)
    if len(skips) < max(5, 0.005 * len(excess)):
        return False
    # Without a unit the stamps may count samples, and only a steady beat of skips shows a clock.
    return bool(stamps.unit_s or np.ptp(np.diff(skips)) <= 2)


def _catches_up(rows: Floats, times: Floats, gaps: Indices, step: float) -> NDArray[np.bool_]:
    """Return whether nearby stamps make up for each of `gaps`.

    If they do, the samples only came late, and none was lost.
    """

    def delay(before: int, after: int) -> Floats:
        first, last = np.maximum(gaps - before, 0), np.minimum(gaps + after, len(rows) - 1)
        return times[last] - times[first] - (rows[last] - rows[first]) * step

    nearby = (np.minimum(delay(n, 1), delay(0, n)) for n in range(1, _MAX_PACKET_SAMPLES))
    return reduce(np.minimum, nearby) < delay(0, 1) / 3


def _ticks(name: object, stamps: Floats) -> tuple[Floats, Floats]:
    """Return the rows at which the stamp changes, and the time there since the first of them.

    Coarse stamps repeat, and say most about the time at the moment when they change.
    """
    known = np.isfinite(stamps)
    values = stamps if known.all() else stamps[known]
    if (values[1:] < values[:-1]).any():
        # Stamps that are made a packet at a time overlap a little where two packets meet.
        latest = np.maximum.accumulate(values)
        slack = _MAX_STRAY_SAMPLES * (values[-1] - values[0]) / len(values)
        slack = min(slack, _MAX_STRAY_SAMPLES * np.quantile(np.diff(values), 0.99))
        if (back := np.flatnonzero(latest - values > max(slack, 0))).size:
            raise EcgfuseError(
                f"{name} goes back in time at sample {np.flatnonzero(known)[back[0]] + 1}. "
                "Sort it by time, and save one recording per file."
            )
        values = latest
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] > values[:-1]
    changes[:1] = changes.mean() > 0.99 if len(values) else False
    known[known.copy()] = changes
    if changes.sum() < 2:
        raise EcgfuseError(
            f"{name} has too few distinct time stamps to give a rate.",
            remedy=Remedy("rate", "Remove them and pass {setting}."),
        )
    times = values[changes].astype(np.float64, copy=False)
    times -= times[0]
    return np.flatnonzero(known).astype(np.float64), times
