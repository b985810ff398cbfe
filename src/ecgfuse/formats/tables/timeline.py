"""The sampling rate and the gaps that a column of time stamps or sample numbers shows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.channels import Channels, fetch_around_gaps
from ecgfuse.formats.limits import check_gaps

# Steps in an unstated unit. The unit is evident because only one of these gives 10 to 10,000 Hz.
_UNITS = (
    (0.099, 1.0, "seconds"),
    (99.0, 1e-3, "milliseconds"),
    (99e3, 1e-6, "microseconds"),
    (math.inf, 1e-9, "nanoseconds"),
)
_MAX_STRAY_SAMPLES = 25
_CLOCK_TOLERANCE = 0.01
_ENOUGH_STAMPS = 100_000
_UNEVEN_ADVICE = (
    "Resample it to one rate or, if only the stamps are wrong, remove them and pass {setting}."
)


@dataclass(frozen=True)
class Stamps:
    """One value per stored sample, NaN where there is none. `unit_s` is None if not stated."""

    values: Floats
    unit_s: float | None = None
    counts_samples: bool = False


@dataclass(frozen=True)
class _Grid:
    """`stray` is the furthest that a stamp lies from the grid; rounding explains up to `noise`."""

    step: float
    after: Indices
    lengths: Indices
    stray: float
    noise: float
    span: float


def is_ramp(values: Floats) -> bool:
    """Whether `values` climb as time does, which no ECG does for long."""
    values = values[np.isfinite(values)].astype(np.float64)
    if len(values) < 3:
        return False
    steps = np.diff(values)
    rises = steps[steps > 0]
    if len(rises) < 2 or np.mean(steps < 0) > 0.002:
        return False
    return bool(np.median(np.abs(rises / np.median(rises) - 1)) < 0.3)


def follow_stamps(name: object, channels: Channels, stamps: Stamps) -> Channels:
    """Give `channels` the rate of `stamps`, and missing samples wherever they skip some."""
    with np.errstate(all="ignore"):
        grid = _fit(name, stamps.values)
    warnings = list(channels.warnings)
    if len(grid.after):
        warnings.append(
            f"The time axis has {len(grid.after)} gap(s): {grid.lengths.sum()} samples are missing."
        )
    if grid.stray > 1.05 * grid.noise + 0.25 * grid.step:
        warnings.append(
            f"Time stamps repeat or stray by up to {grid.stray / grid.step:.1f} samples: "
            "the samples are taken as evenly spaced."
        )
    rate_hz, slack = channels.rate_hz, channels.rate_slack
    # Steps of 1 in no stated unit may be milliseconds or may count samples, so they give no rate.
    if not stamps.counts_samples and (stamps.unit_s or not math.isclose(grid.step, 1)):
        unit_s = stamps.unit_s
        if unit_s is None:
            unit_s, unit = next((size, unit) for top, size, unit in _UNITS if grid.step <= top)
            if unit_s != 1 and rate_hz is None:
                warnings.append(
                    f"Time has no stated unit and steps by {grid.step:g}: read as {unit}."
                )
        measured_hz, error = 1 / grid.step / unit_s, 2 * grid.stray / grid.span + 1e-7
        if rate_hz is None:
            whole_hz = float(np.rint(measured_hz))
            close = math.isclose(whole_hz, measured_hz, rel_tol=error)
            rate_hz, slack = whole_hz if close else float(f"{measured_hz:.7g}"), error
        elif not math.isclose(rate_hz, measured_hz, rel_tol=max(error, _CLOCK_TOLERANCE)):
            raise EcgfuseError(
                f"{name} states a rate of {rate_hz:g} Hz, but its time stamps give "
                f"{measured_hz:.6g} Hz. Correct or remove one of them."
            )
    return replace(
        channels,
        samples=channels.samples + int(grid.lengths.sum()),
        fetch=fetch_around_gaps(channels.fetch, grid.after, grid.lengths),
        rate_hz=rate_hz,
        rate_slack=slack,
        warnings=warnings,
    )


def _fit(name: object, stamps: Floats) -> _Grid:
    rows, times = _ticks(name, stamps)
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
    gaps = np.flatnonzero(steps > max(0.6 * step, 1.5 * noise))
    del steps
    gap_times, gap_counts = times[gaps + 1] - times[gaps], counts[gaps]
    span = float(times[-1])
    step = (span - gap_times.sum()) / (counts.sum() - gap_counts.sum())
    lengths = np.maximum(np.rint(gap_times / step) - gap_counts, 0)
    check_gaps(name, len(stamps), lengths.sum() if 0 < step < math.inf else math.inf)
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
    if not stray <= _MAX_STRAY_SAMPLES * step < math.inf:
        raise EcgfuseError(
            f"{name} has unevenly spaced time stamps.",
            remedy=Remedy("rate", _UNEVEN_ADVICE),
        )
    return _Grid(float(step), after, lengths[lengths > 0].astype(np.int64), stray, noise, span)


def _ticks(name: object, stamps: Floats) -> tuple[Floats, Floats]:
    """The rows at which the stamp changes, and the time there since the first of them.

    Coarse stamps repeat, and say most about the time at the moment when they change.
    """
    known = np.isfinite(stamps)
    values = stamps if known.all() else stamps[known]
    if (back := np.flatnonzero(values[1:] < values[:-1])).size:
        raise EcgfuseError(
            f"{name} goes back in time at sample {np.flatnonzero(known)[back[0] + 1] + 1}. "
            "Sort it by time, and save one recording per file."
        )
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
