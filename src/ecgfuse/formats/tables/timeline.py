"""The sampling rate and the gaps that a column of time stamps or sample numbers shows."""

import math
from dataclasses import replace

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, with_gaps
from ecgfuse.formats.tables.grid import Stamps, fit_grid

# Steps in an unstated unit. The unit is evident because only one of these gives 10 to 10,000 Hz.
_UNITS = (
    (0.099, 1.0, "seconds"),
    (99.0, 1e-3, "milliseconds"),
    (99e3, 1e-6, "microseconds"),
    (math.inf, 1e-9, "nanoseconds"),
)
_CLOCK_TOLERANCE = 0.01
_UNIX_TIMES_S = (1e9, 4e9)


def follow_stamps(name: object, channels: Channels, stamps: Stamps) -> Channels:
    """Give `channels` the rate of `stamps`, and missing samples wherever they skip some."""
    values, warnings = _without_cut_lines(stamps.values)
    with np.errstate(all="ignore"):
        grid = fit_grid(name, replace(stamps, values=values))
    channels = with_gaps(name, channels, grid.after, grid.lengths)
    warnings = [*channels.warnings, *warnings]
    if (values[1:] < values[:-1]).any():
        warnings.append("Some time stamps step back a little. The rows were kept in their order.")
    elif grid.stray > 1.05 * grid.noise + 0.25 * grid.step:
        warnings.append(
            f"Time stamps repeat or stray by up to {grid.stray / grid.step:.1f} samples. "
            "The samples were taken to be evenly spaced."
        )
    rate_hz, slack = channels.rate_hz, channels.rate_slack
    unit_s, unit = next((size, unit) for top, size, unit in _UNITS if grid.step <= top)
    dated = _UNIX_TIMES_S[0] < np.nanmax(values) * unit_s < _UNIX_TIMES_S[1]
    # Steps of 1 in no stated unit may be milliseconds or may count samples, so they give no rate.
    if not stamps.counts_samples and (stamps.unit_s or dated or not math.isclose(grid.step, 1)):
        if not (stamps.unit_s or dated or unit_s == 1 or rate_hz):
            warnings.append(
                f"The time has no unit. It steps by {grid.step:g}, and was read as {unit}."
            )
        unit_s = stamps.unit_s or unit_s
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
    return replace(channels, rate_hz=rate_hz, rate_slack=slack, warnings=warnings)


def _without_cut_lines(values: Floats) -> tuple[Floats, list[str]]:
    """A serial log may begin and end within a line, whose stamp then lacks some digits."""
    if len(values) < 10:
        return values, []
    # Only a stamp that is far too early can have been cut.
    first = 0 <= 5 * values[0] < values[1] > 1000 * (values[9] - values[1]) > 0
    last = 0 <= 5 * values[-1] < values[-2]
    if not (first or last):
        return values, []
    values = values.copy()
    values[np.array([0, -1])[[first, last]]] = np.nan
    return values, ["The first or last line seems cut off, and its time stamp was ignored."]
