"""The numbers of a reading as text, so that the terminal and the page word them alike."""

from ecgfuse.inference.wording import clock, duration
from ecgfuse.measurement import QUANTITIES
from ecgfuse.measurement.findings import Holter
from ecgfuse.reading.result import Reading

Row = tuple[str, str]
"""A name and its value."""

_UNKNOWN = "not measured"


def measurement_rows(reading: Reading) -> list[Row]:
    """The intervals and axes, each with its unit or with the reason why it was not measured."""
    rows = []
    for key, (name, unit) in QUANTITIES.items():
        value, reason = getattr(reading.measurements, key), reading.measurements.reasons.get(key)
        if value is not None:
            rows.append((name, f"{value:.0f}{'' if unit == '°' else ' '}{unit}"))
        else:
            rows.append((name, f"{_UNKNOWN}: {reason}" if reason else _UNKNOWN))
    return rows


def holter_rows(holter: Holter) -> list[Row]:
    """The rates, the counts and the heart rate variability."""
    h = holter
    return [
        ("Beats", f"{h.beats:,} in {duration(h.readable_s)} of readable signal"),
        ("Lowest rate", _value(h.lowest_bpm, "{:.0f} /min", h.lowest_at_s)),
        ("Mean rate", _value(h.mean_bpm, "{:.0f} /min")),
        ("Highest rate", _value(h.highest_bpm, "{:.0f} /min", h.highest_at_s)),
        ("Supraventricular beats", _ectopy(h.s_beats, h.s_couplets, h.s_runs)),
        ("Ventricular beats", _ectopy(h.v_beats, h.v_couplets, h.v_runs)),
        ("Longest pause", _value(h.longest_pause_s, "{:.1f} s", h.longest_pause_at_s)),
        ("Fibrillation burden", _value(h.fibrillation_burden, "{:.1%}")),
        ("SDNN", _value(h.sdnn_ms, "{:.0f} ms")),
        ("RMSSD", _value(h.rmssd_ms, "{:.0f} ms")),
    ]


def _value(value: float | None, form: str, at_s: float | None = None) -> str:
    if value is None:
        return _UNKNOWN
    return form.format(value) if at_s is None else f"{form.format(value)} at {clock(at_s)}"


def _ectopy(beats: int, couplets: int, runs: int) -> str:
    groups = [
        f"{count:,} {noun if count == 1 else f'{noun}s'}"
        for count, noun in ((couplets, "couplet"), (runs, "run"))
        if count
    ]
    return f"{beats:,}, with {' and '.join(groups)}" if groups else f"{beats:,}"
