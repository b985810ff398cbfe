"""The heart rate, intervals, axes and ST levels of one stretch of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.leads import FROM_I_AND_II
from ecgfuse.measurement.network import RATE_HZ
from ecgfuse.measurement.results import QUANTITIES, Measurements, MedianBeat
from ecgfuse.measurement.usual_beat import (
    P_END,
    P_START,
    QRS_END,
    QRS_START,
    T_END,
    Beats,
    median_beats,
)
from ecgfuse.signal.median_beat import median_of_present

NO_BEATS = "no series of like QRS complexes was found"

# A global interval runs from the earliest start in any lead to the latest end. The very first and
# last are often errors, so each boundary is this quantile of the leads.
_QUANTILES = {P_START: 0.15, P_END: 0.75, QRS_START: 0.25, QRS_END: 0.6, T_END: 0.6}
# LUDB's cardiologists draw the QRS complex a little wider than a GE cart, and end the T wave
# sooner. These shifts remove the median differences in the Chapman records that are not for tests.
_SHIFTS_S = {QRS_START: 0.002, QRS_END: -0.004, T_END: 0.009}

# The share of the usual beats that must have a wave for it to be measured.
_MOST_BEATS = 0.6
# So few complexes may look alike by chance, and only their T waves show that they are beats.
_FEW_BEATS = 5
_STEADY_PR_S = 0.02
_FLAT_T_MV = 0.03
_ST_AFTER_S = 0.06
_MARGIN_S = 0.08
# Each limb lead as weights of the heart's vector, to the left and down.
_I_AND_II = np.array([[1, 0], [1 / 2, np.sqrt(3) / 2]])
_LIMB_LEADS = {
    name: np.array(weights) @ _I_AND_II
    for name, weights in {"I": (1.0, 0.0), "II": (0.0, 1.0), **FROM_I_AND_II}.items()
}
# A wave whose vector is shorter than this points nowhere.
_FAINTEST_MV = 0.01


@dataclass(frozen=True)
class _Unknown:
    reason: str


_Value = float | _Unknown


def nothing_measured(names: Sequence[str], reason: str) -> Measurements:
    """Return measurements that are all None for one reason."""
    reasons = dict.fromkeys([*QUANTITIES, *(f"st_mv.{name}" for name in names)], reason)
    return Measurements(st_mv=dict.fromkeys(names), reasons=reasons)


def measure_beats(leads: Floats, names: Sequence[str], beats: Beats) -> Measurements:
    """Measure `(leads, samples)`, in millivolts at `RATE_HZ`, by the beats found in it."""
    usual = beats.boundaries[:, beats.usual]
    counts = np.isfinite(usual).sum(axis=1)
    shares = counts / np.maximum(counts[:, QRS_START, None], 1)
    by_lead = np.array([median_of_present(lead) for lead in usual])
    by_lead[shares < shares.max(axis=0) / 2] = np.nan
    # A wave may be plain in some leads and invisible in the others.
    shares = np.quantile(shares[counts[:, QRS_START] > 0], 0.6, axis=0, method="higher")
    no_p = _why_no_p(shares[P_START], usual[..., P_START])
    no_t = None if shares[T_END] >= _MOST_BEATS / 2 else _Unknown("most beats show no T wave")
    if no_t and len(beats.at) < _FEW_BEATS:
        return nothing_measured(names, NO_BEATS)
    at = {
        side: _over_leads(by_lead[:, side], quantile) + _SHIFTS_S.get(side, 0)
        for side, quantile in _QUANTILES.items()
    }
    first_s = at[QRS_START] - 0.2 if no_p else at[P_START]
    last_s = at[QRS_END] + 0.3 if no_t else at[T_END]
    before, after = (round((reach + _MARGIN_S) * RATE_HZ) for reach in (-first_s, last_s))
    signals = median_beats(leads, beats, round(at[QRS_START] * RATE_HZ), before, after)
    at = {side: time_s + before / RATE_HZ for side, time_s in at.items()}
    shown = {name: lead for name, lead in zip(names, signals, strict=True) if not np.isnan(lead[0])}
    if not shown:
        return nothing_measured(names, "no lead shows a whole beat")
    if not no_t:
        t_waves = np.array([*shown.values()])[:, _samples(at[QRS_END] + _ST_AFTER_S, at[T_END])]
        if np.abs(t_waves).max(initial=0) < _FLAT_T_MV:
            no_t = _Unknown("the T waves are too flat to show where they end")

    rate, qt = _heart_rate(beats), no_t or round(1000 * (at[T_END] - at[QRS_START]), 1)
    values: dict[str, _Value] = {
        "heart_rate_bpm": rate,
        "pr_ms": no_p or 1000 * (at[QRS_START] - at[P_START]),
        "qrs_ms": 1000 * (at[QRS_END] - at[QRS_START]),
        "qt_ms": qt,
        "qtc_ms": _corrected(qt, rate, 1 / 3),
        "qtc_bazett_ms": _corrected(qt, rate, 1 / 2),
        "p_axis_deg": no_p or _axis(shown, at[P_START], at[P_END], level=True),
        "qrs_axis_deg": _axis(shown, at[QRS_START], at[QRS_END]),
        "t_axis_deg": no_t or _axis(shown, at[QRS_END] + _ST_AFTER_S, at[T_END]),
    }
    st = round((at[QRS_END] + _ST_AFTER_S) * RATE_HZ)
    reasons = {key: value.reason for key, value in values.items() if isinstance(value, _Unknown)}
    reasons |= {f"st_mv.{n}": f"lead {n} shows no clear beat" for n in names if n not in shown}
    numbers = {k: None if isinstance(v, _Unknown) else round(v, 1) for k, v in values.items()}
    return Measurements(
        **numbers,  # type: ignore[arg-type]
        st_mv={n: round(float(shown[n][st]), 3) if n in shown else None for n in names},
        reasons=reasons,
        median_beat=MedianBeat(
            signals=np.array([*shown.values()], np.float32),
            rate_hz=float(RATE_HZ),
            leads=tuple(shown),
            p_start_s=None if no_p else at[P_START],
            p_end_s=None if no_p else at[P_END],
            qrs_start_s=at[QRS_START],
            qrs_end_s=at[QRS_END],
            t_end_s=None if no_t else at[T_END],
        ),
    )


def _over_leads(times_s: Floats, quantile: float) -> float:
    present = np.sort(times_s[np.isfinite(times_s)])
    if not len(present):
        return np.nan
    return float(np.interp(quantile * (len(present) - 1), np.arange(len(present)), present))


def _samples(start_s: float, end_s: float) -> slice:
    return slice(round(start_s * RATE_HZ), round(end_s * RATE_HZ) + 1)


def _why_no_p(share: float, starts_s: Floats) -> _Unknown | None:
    """`starts_s` is `(leads, beats)`."""
    if share < _MOST_BEATS:
        return _Unknown("most beats show no P wave, as in atrial fibrillation")
    by_beat = median_of_present(starts_s)
    by_beat = by_beat[np.isfinite(by_beat)]
    if np.median(np.abs(by_beat - np.median(by_beat))) > _STEADY_PR_S:
        return _Unknown("the P waves keep no steady distance from the QRS complexes")
    return None


def _heart_rate(beats: Beats) -> _Value:
    if not len(beats.intervals_s):
        return _Unknown("gaps lie between all the beats")
    return round(60 / float(beats.intervals_s.mean()), 1)


def _corrected(qt_ms: _Value, rate_bpm: _Value, power: float) -> _Value:
    if isinstance(qt_ms, _Unknown):
        return qt_ms
    return rate_bpm if isinstance(rate_bpm, _Unknown) else qt_ms * (rate_bpm / 60) ** power


def _axis(beat: dict[str, Floats], start_s: float, end_s: float, level: bool = False) -> _Value:
    """A wave's direction in the frontal plane: 0° is to the left and 90° is down.

    It is the vector that best explains the wave's height less its depth in each limb lead. With
    `level`, both are taken from the line between the wave's ends.
    """
    limbs = [name for name in beat if name in _LIMB_LEADS]
    if len(limbs) < 2:
        return _Unknown("an axis needs two limb leads")
    waves = np.array([beat[name][_samples(start_s, end_s)] for name in limbs])
    if level:
        waves -= np.linspace(waves[:, 0], waves[:, -1], waves.shape[1], axis=1)
    net = waves.max(axis=1, initial=0) + waves.min(axis=1, initial=0)
    left, down = np.linalg.lstsq(np.array([_LIMB_LEADS[name] for name in limbs]), net)[0]
    if np.hypot(left, down) < _FAINTEST_MV:
        return _Unknown("the wave is too small or too evenly balanced to have a direction")
    return float(np.degrees(np.arctan2(down, left)))
