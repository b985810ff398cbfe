"""Units of voltage, stated or evident."""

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

# An ECG swings by 0.2 to 10 mV. These bounds leave room for drift and are less than a factor of
# 1,000 apart from the next unit's, so that no swing fits two units.
_MAX_SWING_MV = 40.0
_VOLT_SWINGS = (2e-4, 1e-2)


def millivolts_per(unit: str) -> float | None:
    """The size of `unit` in millivolts, or None if it is not a voltage."""
    return _MILLIVOLTS.get(unit.strip().lower())


def swing(signals: Floats) -> float:
    """The range of a typical row of `signals` `(leads, samples)`, without spikes or flat rows."""
    rows = (row[np.isfinite(row)].astype(np.float64) for row in signals)
    ranges = [np.ptp(np.percentile(row, [0.5, 99.5])) for row in rows if row.size]
    return float(np.median([size for size in ranges if size] or [0.0]))


def evident_unit(name: str, signals: Floats) -> tuple[float, list[str]]:
    """Millivolts per unit of `signals` `(leads, samples)`, which state no unit, and warnings."""
    size = swing(signals)
    if size > 1000 * _MAX_SWING_MV:
        raise EcgfuseError(
            f"{name} states no unit, and its values swing by {size:.3g}, too much for millivolts "
            "or microvolts. Convert them to millivolts."
        )
    if size > _MAX_SWING_MV:
        factor, unit = 1e-3, "microvolts"
    elif _VOLT_SWINGS[0] < size < _VOLT_SWINGS[1]:
        factor, unit = 1e3, "volts"
    else:
        return 1.0, []
    return factor, [f"No unit is stated and the values swing by {size:.4g}: read as {unit}."]


def doubts(signals_mv: Floats) -> list[str]:
    """A warning if `signals_mv` `(leads, samples)` cannot be in the unit that was stated."""
    if swing(signals_mv) <= _MAX_SWING_MV:
        return []
    return [f"The values swing by over {_MAX_SWING_MV:g} mV, too much for an ECG: check the unit."]
