"""The numbers of a reading, and the median beat with the boundaries that they come from."""

from typing import Any

from ecgfuse.measurement import QUANTITIES, Measurements
from ecgfuse.reading.result import Reading
from ecgfuse.reading.wording import measurement_rows
from ecgfuse.report.strip import Piece, ecg_paper

_ZOOM, _TALLEST_MM = 4, 22
# Room under the beat for a bar for each interval, in the units of the paper.
_BARS_HEIGHT, _BAR_STEP = 200, 60


def measured(reading: Reading) -> dict[str, Any] | None:
    """Each value as the command prints it, and the names of those missing by their reason."""
    values, missing = [], dict[str, list[str]]()
    for key, (name, text) in zip(QUANTITIES, measurement_rows(reading), strict=True):
        if getattr(reading.measurements, key) is None:
            missing.setdefault(text, []).append(name)
            text = "–"
        values.append((name, text))
    if all(text == "–" for _, text in values):
        return None
    return {"rows": values, "missing": missing}


def median_beat(measurements: Measurements) -> dict[str, Any] | None:
    """Lay all leads of the median beat over one another, with its boundaries and intervals."""
    beat = measurements.median_beat
    if beat is None:
        return None
    pieces = [Piece("", signal, baseline_mv=0.0) for signal in beat.signals]
    paper = ecg_paper([pieces], beat.rate_hz, zoom=_ZOOM, row_mm=_TALLEST_MM)
    per_s, top = paper["per_s"], paper["height"]
    boundaries = {
        "P start": beat.p_start_s,
        "P end": beat.p_end_s,
        "QRS start": beat.qrs_start_s,
        "QRS end": beat.qrs_end_s,
        "T end": beat.t_end_s,
    }
    intervals = [
        ("PR", measurements.pr_ms, beat.p_start_s, beat.qrs_start_s),
        ("QRS", measurements.qrs_ms, beat.qrs_start_s, beat.qrs_end_s),
        ("QT", measurements.qt_ms, beat.qrs_start_s, beat.t_end_s),
    ]
    return {
        "paper": paper | {"height": top + _BARS_HEIGHT, "seconds": []},
        "leads": beat.leads,
        "boundaries": [
            (name, round(at_s * per_s)) for name, at_s in boundaries.items() if at_s is not None
        ],
        "bars": [
            (f"{name} {ms:.0f} ms", round(from_s * per_s), round(to_s * per_s), top + k * _BAR_STEP)
            for k, (name, ms, from_s, to_s) in enumerate(intervals, 1)
            if ms is not None and from_s is not None and to_s is not None
        ],
    }


def st_levels(measurements: Measurements) -> list[tuple[str, str]]:
    """Each lead's ST level in millivolts, or nothing if none was measured."""
    levels = measurements.st_mv
    if all(level is None for level in levels.values()):
        return []
    return [
        (lead, "–" if level is None else f"{level:+z.2f}".replace("-", "−"))
        for lead, level in levels.items()
    ]
