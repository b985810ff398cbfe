"""A recording that is open for reading, with standard lead names and in millivolts."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import units
from ecgfuse.formats.channels import Channels, fetch_from
from ecgfuse.formats.lead_order import evident_order
from ecgfuse.formats.leads import (
    FROM_I_AND_II,
    INVERTED_AVR,
    TWELVE_LEADS,
    is_unnamed,
    likely_ecg,
    name_leads,
    standard_name,
    with_derived,
)
from ecgfuse.formats.limits import MAX_RATE_HZ, check_shape
from ecgfuse.recording import MIN_RATE_HZ, Recording

_PIECE_SAMPLES = 2**18
_PROBE_SAMPLES = 10_000
_PROBES = 5

# 257 and 256.99 Hz are the same rate, written with different care.
_RATE_TOLERANCE = 1e-3


class Source:
    """An open recording. `leads` includes the derived limb leads, and `samples` is their length.

    `ecg_leads` are those that may be an ECG, which excludes any named as another signal.
    """

    def __init__(self, name: str, channels: Channels, rate_hz: float | None = None) -> None:
        check_shape(name, len(channels.labels), channels.samples)
        self.name = name
        self.samples = channels.samples
        self.paper = channels.paper
        self.rate_hz = _settle_rate(name, channels, rate_hz)
        self._fetch = channels.fetch
        self._units_mv, unit_warnings = self._settle_units(channels)
        names, name_warnings = self._settle_names(channels.labels)
        if INVERTED_AVR in names and "aVR" not in names:
            row = names.index(INVERTED_AVR)
            names[row] = "aVR"
            self._units_mv[row] *= -1
        self._rows = {lead: row for row, lead in enumerate(names)}
        self.leads = with_derived(names)
        self.ecg_leads = tuple(self.leads[row] for row in likely_ecg(self.leads, or_all=False))
        self.warnings = tuple(dict.fromkeys([*channels.warnings, *unit_warnings, *name_warnings]))

    @classmethod
    def of(cls, recording: Recording) -> "Source":
        """Wrap a recording that is in memory, with the checks that a file gets."""
        signals, leads = np.atleast_2d(recording.signals), recording.leads
        if signals.dtype.kind not in "fiu" or signals.ndim != 2 or len(signals) != len(leads):
            raise EcgfuseError(
                f"{recording.name} names {len(leads)} leads but holds {signals.dtype} of shape "
                f"{signals.shape}. Pass numbers of shape (leads, samples)."
            )
        channels = Channels(
            labels=[str(lead) for lead in leads],
            units_mv=[1.0] * len(leads),
            samples=signals.shape[1],
            fetch=fetch_from(signals),
            rate_hz=None,
            warnings=recording.warnings,
        )
        return cls(recording.name, channels, recording.rate_hz)

    def read(self, leads: Sequence[str], start: int = 0, stop: int | None = None) -> Floats:
        """Return float32 `(leads, samples)` in millivolts, with NaN where samples are missing.

        As in a slice, a range that runs past the end is cut there.
        """
        recipes = [self._recipe(lead) for lead in leads]
        rows = sorted({row for recipe in recipes for row in recipe})
        start, stop, _ = slice(start, stop).indices(self.samples)
        try:
            signals = np.empty((len(leads), max(stop - start, 0)), np.float32)
        except MemoryError:
            raise EcgfuseError(
                f"{self.name} does not fit in memory. Read fewer leads or a shorter range."
            ) from None
        for first in range(start, stop if rows else start, _PIECE_SAMPLES):
            last = min(first + _PIECE_SAMPLES, stop)
            piece = signals[:, first - start : last - start]
            with np.errstate(all="ignore"):
                raw = self._fetch(rows, first, last)
                stored = dict(zip(rows, raw * self._units_mv[rows, None], strict=True))
                for out, recipe in zip(piece, recipes, strict=True):
                    out[:] = sum(weight * stored[row] for row, weight in recipe.items())
            piece[np.isinf(piece)] = np.nan
        return signals

    def _recipe(self, lead: str) -> dict[int, float]:
        """Return the weights of the stored rows that add up to `lead`."""
        name = standard_name(lead)
        if name in self._rows:
            return {self._rows[name]: 1.0}
        if name == INVERTED_AVR and "aVR" in self.leads:
            return {row: -weight for row, weight in self._recipe("aVR").items()}
        if name in self.leads:
            return dict(zip((self._rows["I"], self._rows["II"]), FROM_I_AND_II[name], strict=True))
        listed = ", ".join(self.ecg_leads)
        advice = (
            f"Choose from its leads: {listed}." if listed else "None of its channels is an ECG."
        )
        remedy = Remedy("lead", advice, self.ecg_leads)
        raise EcgfuseError(f"{self.name} has no lead {name}.", remedy=remedy)

    def _probe(self, rows: list[int]) -> Floats:
        """Return samples from all over the recording, as `(rows, samples)` in the file's units."""
        count = min(_PROBES, math.ceil(self.samples / _PROBE_SAMPLES))
        starts = [self.samples * n // count for n in range(count)]
        with np.errstate(all="ignore"):
            pieces = [self._fetch(rows, s, min(s + _PROBE_SAMPLES, self.samples)) for s in starts]
            return np.concatenate(pieces, axis=1).astype(np.float32)

    def _settle_units(self, channels: Channels) -> tuple[Floats, list[str]]:
        units_mv = np.array(channels.units_mv, np.float64)
        ecg = likely_ecg(channels.labels)
        unstated = np.flatnonzero(np.isnan(units_mv)).tolist()
        warnings: list[str] = []
        if unstated:
            rows = [unstated[n] for n in likely_ecg([channels.labels[row] for row in unstated])]
            # The unit of a channel beside the ECG is no reason to refuse the file, or to warn.
            counts = channels.counts or rows[0] not in ecg
            probe = self._probe(rows)
            units_mv[unstated], warnings = units.evident_unit(
                self.name, probe, self.rate_hz, counts
            )
            warnings = warnings if rows[0] in ecg else []
        if not channels.calibrated and (rows := [row for row in ecg if row not in unstated]):
            with np.errstate(all="ignore"):
                signals_mv = self._probe(rows) * units_mv[rows, None]
                warnings += units.doubts(units.swing(signals_mv, self.rate_hz))
        return units_mv, warnings

    def _settle_names(self, labels: Sequence[str]) -> tuple[list[str], list[str]]:
        names, warnings = name_leads(labels)
        if len(names) != len(TWELVE_LEADS) or not all(map(is_unnamed, names)):
            return names, warnings
        order = evident_order(self._probe(list(range(len(names)))))
        if order is None:
            return names, warnings
        how = "the standard order" if order == TWELVE_LEADS else "the order"
        return list(order), [
            f"The twelve leads have no names. They were read in {how} {', '.join(order)}, "
            "which the limb leads' equations confirm. The order of V1 to V6 is assumed."
        ]


def _settle_rate(name: str, channels: Channels, given_hz: float | None) -> float:
    stated_hz = channels.rate_hz
    if given_hz is not None:
        if not isinstance(given_hz, Real) or not 0 < given_hz < math.inf:
            raise EcgfuseError(
                f"{name} was given the sampling rate {given_hz!r}. Pass a positive number of hertz."
            )
        tolerance = max(_RATE_TOLERANCE, channels.rate_slack)
        if stated_hz is not None and not math.isclose(given_hz, stated_hz, rel_tol=tolerance):
            raise EcgfuseError(
                f"{name} is sampled at {stated_hz:g} Hz, not at the {given_hz:g} Hz given.",
                remedy=Remedy("rate", "Leave out {setting}, or correct the file.", unset=True),
            )
    # A rate that is given is exact, and one from time stamps is not.
    rate_hz = given_hz if stated_hz is None or (given_hz and channels.rate_slack) else stated_hz
    if rate_hz is None:
        advice = "Pass it with {setting}, for example {setting} 250."
        raise EcgfuseError(
            f"{name} does not state its sampling rate.", remedy=Remedy("rate", advice)
        )
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise EcgfuseError(
            f"{name} has a sampling rate of {rate_hz:g} Hz, outside the limits of "
            f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:,.0f} Hz. Correct the rate."
        )
    if rate_hz < MIN_RATE_HZ:
        raise EcgfuseError(
            f"{name} is sampled at {rate_hz:g} Hz, too slowly to show a QRS complex. "
            f"Use a recording of at least {MIN_RATE_HZ:g} Hz."
        )
    return float(rate_hz)
