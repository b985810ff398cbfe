"""What a reader hands over: a file's channels under the file's own names and units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.leads import is_ecg, is_other_signal, is_standard, standard_name
from ecgfuse.formats.limits import check_gaps
from ecgfuse.formats.units import millivolts_per
from ecgfuse.paper.sheet import Sheet

_MIN_PADDING_SAMPLES = 20
# Only short recordings are padded, and a long one should not be read whole to find that out.
_MAX_PADDED_VALUES = 2**22

Fetch = Callable[[list[int], int, int], NDArray[Any]]
"""`fetch(rows, start, stop)` gives `(len(rows), stop - start)` values, NaN where missing."""


@dataclass(frozen=True)
class Channels:
    """The channels of one recording. An empty label, or None, means that the file states none.

    `units_mv` is the size of each channel's unit in millivolts. `rate_slack` is the relative
    uncertainty of a rate that was measured from rounded time stamps. `calibrated` marks formats
    that must state their unit, so that their amplitudes need no check. `counts` marks the raw
    numbers of a converter, which may be of any size. `paper` is the page of a digitised printout.
    """

    labels: Sequence[str]
    units_mv: Sequence[float | None]
    samples: int
    fetch: Fetch
    rate_hz: float | None
    rate_slack: float = 0.0
    calibrated: bool = False
    warnings: Sequence[str] = ()
    counts: bool = False
    paper: Sheet | None = None


Several = Sequence[Callable[[], Channels]]
"""The recordings of a file that may hold more than one. Each is parsed when it is called."""


def as_several(found: Channels | Several) -> Several:
    return [lambda: found] if isinstance(found, Channels) else found


def voltages(name: object, labels: Sequence[str], units: Sequence[str]) -> list[int]:
    """Return the rows that may be an ECG, by their names and units. There is at least one."""
    rows = [
        row
        for row, (label, unit) in enumerate(zip(labels, units, strict=True))
        if is_ecg(label) or ((millivolts_per(unit) or not unit) and not is_other_signal(label))
    ]
    if not rows:
        raise EcgfuseError(f"{name} has no ECG among its channels. Export it with the ECG.")
    return rows


def with_lead_names(name: object, channels: Channels, given: str | Sequence[str]) -> Channels:
    """Return `channels` under the user's names, which may not contradict a lead that it names."""
    names = [str(each).strip() for each in (given.split(",") if isinstance(given, str) else given)]
    if len(names) != len(channels.labels) or not all(names):
        advice = "Pass one name for each channel in {setting}, in the file's order."
        raise EcgfuseError(
            f"{name} has {len(channels.labels)} channel(s), "
            f"but {sum(map(bool, names))} name(s) were given.",
            remedy=Remedy("lead-names", advice),
        )
    for number, (label, wanted) in enumerate(zip(channels.labels, names, strict=True), 1):
        if is_standard(label) and standard_name(label) != standard_name(wanted):
            raise EcgfuseError(
                f"{name} names its channel {number} {standard_name(label)}, not {wanted}.",
                remedy=Remedy(
                    "lead-names", "Leave out {setting}, or correct the file.", unset=True
                ),
            )
    return replace(channels, labels=names)


def without_padding(channels: Channels) -> Channels:
    """Trim the zeros with which a short recording was filled up to the length of an array.

    A run of zeros at either end is padding if it is in every lead, and is far longer than any
    such run within the signal.
    """
    rows = list(range(len(channels.labels)))
    if len(rows) * channels.samples > _MAX_PADDED_VALUES:
        return channels
    signal_at = np.flatnonzero((channels.fetch(rows, 0, channels.samples) != 0).any(axis=0))
    if len(signal_at) < 2:
        return channels
    least = max(_MIN_PADDING_SAMPLES, 2 * np.diff(signal_at).max())
    ends = int(signal_at[0]), channels.samples - 1 - int(signal_at[-1])
    before, after = (length if length >= least else 0 for length in ends)
    if not before + after:
        return channels
    warning = f"Padding of zeros was trimmed: {before} samples at the start and {after} at the end."
    return replace(
        channels,
        samples=channels.samples - before - after,
        fetch=lambda rows, start, stop: channels.fetch(rows, start + before, stop + before),
        warnings=[*channels.warnings, warning],
    )


def fetch_from(signals: NDArray[Any]) -> Fetch:
    """Serve an array `(leads, samples)` that is in memory or mapped."""
    return lambda rows, start, stop: signals[rows, start:stop]


def fetch_from_rows(signals: Sequence[NDArray[Any]]) -> Fetch:
    """Serve one array per lead, without copying them into one."""
    return lambda rows, start, stop: np.stack([signals[row][start:stop] for row in rows])


def with_gaps(name: object, channels: Channels, after: Indices, lengths: NDArray[Any]) -> Channels:
    """Return `channels` with a warning, and with missing samples put in by `fetch_around_gaps`."""
    if not len(after):
        return channels
    check_gaps(name, channels.samples, lengths.sum())
    missing = int(lengths.sum())
    warning = f"The recording has {len(after)} gap(s): {missing} samples are missing."
    return replace(
        channels,
        samples=channels.samples + missing,
        fetch=fetch_around_gaps(channels.fetch, after, lengths.astype(np.int64)),
        warnings=[*channels.warnings, warning],
    )


def fetch_around_gaps(fetch: Fetch, after: Indices, lengths: Indices) -> Fetch:
    """Put `lengths[i]` missing samples after the first `after[i]` of those that `fetch` serves."""
    if not len(after):
        return fetch
    shifts = np.concatenate([[0], np.cumsum(lengths)])
    gap_starts, gap_stops = after + shifts[:-1], after + shifts[1:]

    def fetch_spread(rows: list[int], start: int, stop: int) -> Floats:
        wanted = np.arange(start, stop)
        passed = np.searchsorted(gap_stops, wanted, side="right")
        present = passed == np.searchsorted(gap_starts, wanted, side="right")
        stored = (wanted - shifts[passed])[present]
        values = np.full((len(rows), stop - start), np.nan)
        if len(stored):
            values[:, present] = fetch(rows, int(stored[0]), int(stored[-1]) + 1)
        return values

    return fetch_spread
