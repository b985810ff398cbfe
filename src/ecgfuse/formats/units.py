"""Units of voltage, stated or evident."""

import math

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError

_MILLIVOLTS = {
    spelling: factor
    for factor, letters, prefixes in (
        (1e3, [""], [""]),
        (1.0, ["m"], ["milli"]),
        (1e-3, ["u", "µ", "μ", "mc"], ["micro", "mikro"]),
        (1e-6, ["n"], ["nano"]),
    )
    for spelling in (
        *(f"{letter}v" for letter in letters),
        *(f"{prefix}volt{plural}" for prefix in prefixes for plural in ("", "s")),
    )
}
_MILLIVOLTS |= {"в": 1e3, "мв": 1.0, "мкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3}

# A beat is 0.2 to 10 mV high from peak to peak. These bounds leave a margin, and are no more than
# a factor of 1,000 apart, so that no height fits two units.
_MIN_SWING_MV, _MAX_SWING_MV = 0.04, 40.0
_MAX_SWING_V = 0.01
_WINDOW_S = 2.0


def millivolts_per(unit: str) -> float | None:
    """Return the size of `unit` in millivolts, or None if it is not a voltage."""
    return _MILLIVOLTS.get(unit.strip().lower())


def swing(signals: Floats, rate_hz: float = math.inf) -> float:
    """Return the peak-to-peak height of a beat in a typical row of `signals` `(leads, samples)`.

    Drift, spikes and flat stretches do not count. Without a rate, a row is judged whole.
    """
    sizes = []
    for row in signals:
        row = row[np.isfinite(row)].astype(np.float64)
        width = int(min(_WINDOW_S * rate_hz, len(row))) // 2 * 2
        if not width:
            continue
        windows = row[: len(row) // width * width].reshape(-1, width)
        rise = np.diff(np.median(windows.reshape(len(windows), 2, -1), axis=2))
        level = windows - rise * np.arange(width) * 2 / width
        low, high = np.percentile(level, [0.5, 99.5], axis=1)
        if (high > low).any():
            sizes.append(np.quantile((high - low)[high > low], 0.75))
    return float(np.median(sizes or [0.0]))


def evident_unit(
    name: str, signals: Floats, rate_hz: float, counts: bool
) -> tuple[float, list[str]]:
    """Infer the unit of `signals` `(leads, samples)` from their height.

    Return its size in millivolts, and warnings.
    """
    size = swing(signals, rate_hz)
    whole = not (abs(np.modf(signals)[0]) > 0).any()
    # Whole millivolts would be too coarse for an ECG, so such numbers are counts by any name.
    coarse = whole and _MAX_SWING_MV / 4 < size <= _MAX_SWING_MV
    if coarse or (counts and size > (1 if whole else 1000) * _MAX_SWING_MV):
        factor = 10.0 ** -round(math.log10(size))
        return factor, [
            f"The values are uncalibrated counts. Each is read as {factor:g} mV, "
            "so the heights of the waves are not to be trusted."
        ]
    if size > 1000 * _MAX_SWING_MV:
        raise EcgfuseError(
            f"{name} states no unit, and its beats are {size:.3g} high, which is too much for "
            "millivolts or microvolts. Convert them to millivolts."
        )
    if size > _MAX_SWING_MV:
        factor, unit = 1e-3, "microvolts"
    elif _MIN_SWING_MV / 1000 < size < _MAX_SWING_V:
        factor, unit = 1e3, "volts"
    else:
        return 1.0, doubts(size)
    return factor, [
        f"No unit is stated. The beats are {size:.4g} high, so they were read as {unit}."
    ]


def doubts(size_mv: float) -> list[str]:
    """Return a warning if `size_mv` is no plausible height for an ECG. A flat line gets none."""
    if not size_mv or _MIN_SWING_MV <= size_mv <= _MAX_SWING_MV:
        return []
    how = "much" if size_mv > _MAX_SWING_MV else "little"
    return [
        f"The beats are {size_mv:.3g} mV high, which is too {how} for an ECG, so check the unit."
    ]
