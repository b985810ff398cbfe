"""Notice swapped limb cables in 12 leads, and a single lead that is upside down.

Both checks weigh the directions of the waves of the median beat. The weights are logistic
regressions, fitted on simulated swaps by `python -m benchmarks.signal_checks --fit`.
"""

from collections.abc import Sequence

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.gaps import bridge
from ecgfuse.signal.resample import resample

# What each limb lead shows after a swap: a sign and a lead. The chest leads do not change.
SWAPS = {
    "left and right arm": {
        "I": (-1, "I"),
        "II": (1, "III"),
        "III": (1, "II"),
        "aVR": (1, "aVL"),
        "aVL": (1, "aVR"),
    },
    "right arm and left leg": {
        "I": (-1, "III"),
        "II": (-1, "II"),
        "III": (-1, "I"),
        "aVR": (1, "aVF"),
        "aVF": (1, "aVR"),
    },
}
LEADS = ("I", "II", "III", "V1", "V3", "V6")
"""The leads that `electrode_warning` reads."""
UPRIGHT_LEADS = ("I", "II", "MLII", "V5", "V6")

_RATE_HZ, _JUDGED_S = 100, 30
_BEFORE, _AFTER = 30, 45
# In samples of the median beat: the P wave, the start of the QRS complex, all of it, the T wave.
_WAVES = (slice(5, 24), slice(23, 30), slice(23, 39), slice(39, 72))
# Of the QRS complex: a wave this small has no direction to speak of.
_FAINT = 0.02

_SWAP_WEIGHTS = np.ravel(
    [
        [0.92, 0.68, 0.1, 0.45, -0.48, -0.11, 0.66, 0.98, 1.04, 1.07],
        [-1.31, -0.55, -0.01, 0.13, -1.0, -0.59, 0.19, 0.03, 1.35, 0.79],
        [0.59, -0.13, -0.96, -0.73, -0.71, 0.0, 0.18, 0.27, 1.4, 1.05],
        [0.83, 0.85, -0.71, 0.02, -0.47, -0.15, 0.95, 0.66, 1.17, 0.63],
    ]
)
_SWAP_THRESHOLD = 1.5
_POLARITY_WEIGHTS = np.array([2.29, -0.08, -4.23, 3.5, 5.64, -5.18])
_POLARITY_THRESHOLD = 2.0


def swap_electrodes(signals: Floats, leads: Sequence[str], swap: str) -> Floats:
    """`(leads, samples)` as recorded with one of `SWAPS`. `leads` must hold both of each pair."""
    changes = [SWAPS[swap].get(lead, (1, lead)) for lead in leads]
    return np.stack([sign * signals[leads.index(lead)] for sign, lead in changes])


def electrode_warning(signals: Floats, leads: Sequence[str], rate_hz: float) -> str | None:
    """A warning if `(leads, samples)` looks more like an ECG with a swap undone."""
    if not set(LEADS) <= set(leads):
        return None
    beat = median_beat(signals[[leads.index(lead) for lead in LEADS]], rate_hz)
    if beat is None:
        return None
    gains = swap_evidence(beat) @ _SWAP_WEIGHTS
    if gains.max() <= _SWAP_THRESHOLD:
        return None
    return f"check the electrodes: the cables of the {[*SWAPS][gains.argmax()]} may be swapped"


def polarity_warning(lead: Floats, name: str, rate_hz: float) -> str | None:
    """A warning if `(samples,)` points down, and the lead of that name nearly always points up."""
    beat = median_beat(lead[None], rate_hz) if name in UPRIGHT_LEADS else None
    if beat is None or polarity_evidence(beat[0]) @ _POLARITY_WEIGHTS >= -_POLARITY_THRESHOLD:
        return None
    return f"lead {name} looks inverted: check its polarity, since the electrodes may be swapped"


def median_beat(signals: Floats, rate_hz: float) -> Floats | None:
    """`(leads, 75)` at 100 Hz from the first 30 s; None without three beats shown by all leads."""
    signals = signals[:, : round(_JUDGED_S * rate_hz)]
    slow = resample(np.array([bridge(lead) for lead in signals]), rate_hz, _RATE_HZ)
    if slow.shape[1] < _BEFORE + _AFTER:
        return None
    # The slopes of all leads together mark the same instant whichever way each points.
    speed = np.sqrt((np.gradient(slow, axis=1) ** 2).sum(axis=0))
    guide = slow[0] if len(slow) == 1 else np.convolve(speed, np.hanning(9), "same")
    beats = find_beats(guide, _RATE_HZ)
    beats = beats[(beats >= _BEFORE) & (beats <= slow.shape[1] - _AFTER)]
    present = np.asarray(np.isfinite(signals).all(axis=0))
    beats = beats[present[(beats * rate_hz / _RATE_HZ).astype(int)]]
    if len(beats) < 3:
        return None
    waves = slow[:, beats[:, None] + np.arange(-_BEFORE, _AFTER)]
    beat = np.median(waves - waves.mean(axis=2, keepdims=True), axis=1)
    return beat if np.ptp(beat, axis=1).all() else None


def swap_evidence(beat: Floats) -> Floats:
    """`(swaps, 40)`: how undoing each swap changes the directions of a median beat of `LEADS`."""
    undone = [_directions(swap_electrodes(beat, LEADS, swap)) for swap in SWAPS]
    return np.array(undone) - _directions(beat)


def polarity_evidence(beat: Floats) -> Floats:
    """Six measures of one lead's median beat that change sign with it."""
    waves = [_level(beat[wave]) / np.ptp(beat) for wave in _WAVES]
    areas = [wave.mean() / (np.sqrt(np.mean(wave**2)) + _FAINT) for wave in waves]
    slopes = np.diff(waves[2])
    return np.array([*areas, waves[2].max() + waves[2].min(), slopes.max() + slopes.min()])


def _directions(beat: Floats) -> Floats:
    """For each wave: its frontal axis, how that follows each chest lead, and its long axis."""
    # The frontal plane as complex numbers: to the left, and down.
    frontal = beat[0] + 1j * (beat[1] + beat[2]) / np.sqrt(3)
    planes = np.array([frontal, *beat[3:]])
    planes /= np.abs(_level(planes[:, _WAVES[2]])).max(axis=1, keepdims=True) + 1e-9
    found = []
    for wave in _WAVES:
        part = _level(planes[:, wave])
        part /= np.sqrt(np.mean(np.abs(part) ** 2, axis=1, keepdims=True)) + _FAINT
        found += [part[0].mean(), *(part[0] * part).mean(axis=1)]
    return np.array(found).view(np.float64)


def _level(waves: Floats) -> Floats:
    """Less the straight line between the ends."""
    return waves - np.linspace(waves[..., 0], waves[..., -1], waves.shape[-1], axis=-1)
