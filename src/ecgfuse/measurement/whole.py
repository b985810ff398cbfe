"""Measure a recording of any length."""

from dataclasses import replace

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.measurement.intervals import NO_BEATS, measure_beats, nothing_measured
from ecgfuse.measurement.network import RATE_HZ, at_network_rate
from ecgfuse.measurement.results import Measurements, Wave
from ecgfuse.measurement.usual_beat import find_usual_beats
from ecgfuse.measurement.waves import BLOCK_S, WAVES, Marks, mark_block, mark_source
from ecgfuse.recording import Recording
from ecgfuse.signal.other_signals import kind_of_signal
from ecgfuse.signal.quality import why_unreadable

_STRETCHES, _STRETCH_S = 9, 20


def measure(recording: Recording) -> Measurements:
    """Mark the waves of every beat, and measure the usual beat as an ECG cart does.

    Parameters
    ----------
    recording
        Any number of leads in millivolts, as `ecgfuse.read` returns them. Samples may be missing,
        as on a printed page. Of more than a minute, a typical 20 s gives the values.

    Returns
    -------
    Measurements
        It has `heart_rate_bpm`, `pr_ms`, `qrs_ms`, `qt_ms`, `qtc_ms` (Fridericia),
        `qtc_bazett_ms`, `p_axis_deg`, `qrs_axis_deg`, `t_axis_deg`, and `st_mv` by lead. A value
        that cannot be measured is None, and `reasons` says why. Each of its `waves` has `lead`,
        `wave` (`P`, `QRS` or `T`), `start_s` and `end_s`.

    Examples
    --------
    >>> import numpy as np
    >>> import ecgfuse
    >>> t = np.arange(5000) / 500 % 1
    >>> bumps = [(0.15, 0.3, 0.02), (1.2, 0.45, 0.012), (0.3, 0.72, 0.04)]
    >>> lead = sum(mv * np.exp(-(((t - at) / sd) ** 2) / 2) for mv, at, sd in bumps)
    >>> found = ecgfuse.measure(ecgfuse.Recording(lead[None], 500, ("II",)))
    >>> found.heart_rate_bpm, sum(wave.wave == "QRS" for wave in found.waves)
    (60.0, 10)
    >>> found.qrs_axis_deg, found.reasons["qrs_axis_deg"]
    (None, 'an axis needs two limb leads')
    """
    if not isinstance(recording, Recording):
        raise EcgfuseError(
            f"measure takes a Recording, not {type(recording).__name__}. "
            "Get one from ecgfuse.read(path)."
        )
    source = Source.of(recording)
    found = measure_source(source)
    if source.samples <= BLOCK_S * source.rate_hz or not source.ecg_leads:
        return found
    return replace(found, waves=_listed(source.ecg_leads, mark_source(source, source.ecg_leads), 0))


def measure_source(source: Source) -> Measurements:
    """`measure` in a time and a memory that do not grow with the recording.

    The waves are only those of the stretch that was measured.
    """
    if not source.ecg_leads:
        return nothing_measured((), "no channel is named as an ECG")
    if source.samples <= BLOCK_S * source.rate_hz:
        return _measure_range(source, 0, source.samples)
    length = round(_STRETCH_S * source.rate_hz)
    count = min(_STRETCHES, source.samples // length)
    starts = ((np.arange(count) + 0.5) * source.samples / count - length / 2).astype(int).tolist()
    return _typical([_measure_range(source, start, start + length) for start in starts])


def measure_stretch(
    signals: Floats, rate_hz: float, names: tuple[str, ...]
) -> tuple[Measurements, list[Marks]]:
    """Measure `(leads, samples)` of up to about a minute, and return each lead's marks too."""
    leads = at_network_rate(signals, rate_hz)
    if reason := kind_of_signal(leads, RATE_HZ):
        return nothing_measured(names, reason), [dict.fromkeys(WAVES, np.empty((0, 2)))] * len(
            names
        )
    marks = mark_block(leads)
    if beats := find_usual_beats(leads, marks):
        return measure_beats(leads, names, beats), marks
    fullest = leads[np.isfinite(leads).sum(axis=1).argmax()]
    reason = why_unreadable(fullest, RATE_HZ) or NO_BEATS
    return nothing_measured(names, reason), marks


def _measure_range(source: Source, start: int, stop: int) -> Measurements:
    names, rate_hz = source.ecg_leads, source.rate_hz
    found, marks = measure_stretch(source.read(names, start, stop), rate_hz, names)
    waves = _listed(names, marks, start / rate_hz)
    return replace(found, start_s=start / rate_hz, end_s=stop / rate_hz, waves=waves)


def _typical(stretches: list[Measurements]) -> Measurements:
    """Of those that side with the majority on whether there is a PR, the one of middling rate."""
    measured = [each for each in stretches if each.heart_rate_bpm]
    if not measured:
        return stretches[len(stretches) // 2]
    with_pr = [each for each in measured if each.pr_ms]
    usual = with_pr if 2 * len(with_pr) >= len(measured) else [e for e in measured if not e.pr_ms]
    return sorted(usual, key=lambda each: each.heart_rate_bpm or 0)[len(usual) // 2]


def _listed(names: tuple[str, ...], marks: list[Marks], offset_s: float) -> list[Wave]:
    """Lead by lead, in the order of time."""
    waves = []
    for name, lead in zip(names, marks, strict=True):
        spans = [
            (a, b, wave) for wave in WAVES for a, b in (lead[wave] + offset_s).round(4).tolist()
        ]
        waves += [Wave(name, wave, start_s, end_s) for start_s, end_s, wave in sorted(spans)]
    return waves
