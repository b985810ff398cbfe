"""Notice misplaced electrodes and a wrong gain in 12 leads, and a single lead that is upside down.

Each check weighs features of the median beat. The weights in `electrodes.json` are logistic
regressions, fitted on simulated faults by `python -m benchmarks.signal_checks --fit`.
"""

import json
from collections.abc import Sequence
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats, Indices
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.gaps import bridge
from ecgfuse.signal.median_beat import median_beat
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
LEADS = ("I", "II", "III", "V1", "V2", "V3", "V4", "V5", "V6")
"""The leads that the checks of 12 leads read."""
UPRIGHT_LEADS = ("I", "II", "MLII", "V5", "V6")
WEIGHTS_FILE = Path(__file__).with_suffix(".json")

_LIMBS = 3
INVERSIONS = {
    "all leads": np.full(len(LEADS), -1),
    "the limb leads": np.where(np.arange(len(LEADS)) < _LIMBS, -1, 1),
    "the chest leads": np.where(np.arange(len(LEADS)) < _LIMBS, 1, -1),
}
CHEST_ORDERS = np.array([(*range(_LIMBS), *order) for order in permutations(range(_LIMBS, 9))])[1:]
"""Every wrong order of the chest leads, as places in `LEADS`. The last is the reverse."""

_RATE_HZ, _JUDGED_S = 100, 30
_BEFORE, _AFTER = 30, 45
# In samples of the median beat: the P wave, the start of the QRS complex, all of it, the T wave.
_WAVES = (slice(5, 24), slice(23, 30), slice(23, 39), slice(39, 72))
# Of the QRS complex: a wave this small has no direction to speak of.
_FAINT = 0.02
_SAME_SIZE = 1.02
# In log odds. Of two such orders the reverse is named, since it is the one that happens.
_ABOUT_AS_LIKELY = 4.0
_PAIRS = np.triu_indices(len(LEADS), 1)


def swap_electrodes(signals: Floats, leads: Sequence[str], swap: str) -> Floats:
    """`(leads, samples)` as recorded with one of `SWAPS`. `leads` must hold both of each pair."""
    changes = [SWAPS[swap].get(lead, (1, lead)) for lead in leads]
    return np.stack([sign * signals[leads.index(lead)] for sign, lead in changes])


def typical_beat(signals: Floats, rate_hz: float) -> Floats | None:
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
    beat = np.array([median_beat(lead, beats, _BEFORE, _AFTER) for lead in slow])
    return beat if np.ptp(beat, axis=1).all() else None


def electrode_warning(beat: Floats) -> str | None:
    """A warning if the `typical_beat` of `LEADS` looks more like an ECG with a fault undone."""
    cables, orders = wiring_gains(beat)
    limits = _fitted()
    if cables.max() > limits["cables_limit"] and cables.max() >= orders.max():
        fault = [*SWAPS, *INVERSIONS][cables.argmax()]
        if fault in SWAPS:
            return f"check the electrodes: the cables of the {fault} may be swapped"
        return f"check the polarity: {fault} look inverted"
    if orders.max() <= limits["orders_limit"]:
        return None
    if orders[-1] > max(orders.max() - _ABOUT_AS_LIKELY, limits["orders_limit"]):
        return "check the electrodes: the chest leads V1 to V6 may be in reverse order"
    moved = [LEADS[k] for k, source in enumerate(CHEST_ORDERS[orders.argmax()]) if k != source]
    return f"check the electrodes: the chest leads {', '.join(moved)} may be in the wrong order"


def gain_warning(beat: Floats) -> str | None:
    """A warning if the waves of the `typical_beat` of `LEADS` are all too tall or all too low.

    Hypertrophy raises the QRS complex in some leads. Only a wrong gain raises every wave alike.
    """
    heights, fitted = log_heights(beat), _fitted()
    for side, sign in (("tall", 1), ("low", -1)):
        log_gain = (heights - fitted["usual_heights"]) @ fitted[side]
        if sign * log_gain > fitted[f"{side}_limit"]:
            factor = float(f"{np.exp(log_gain):.1g}")
            return (
                f"check the scale: the waves have about {factor:g} times their usual height, so "
                "the gain or the unit may be wrong"
            )
    return None


def normalised_warning(signals: Floats) -> str | None:
    """A warning if all of `(leads, samples)` have the same range or spread, as no heart gives."""
    for sizes in (np.nanmax(signals, 1) - np.nanmin(signals, 1), np.nanstd(signals, 1)):
        if sizes.max() < _SAME_SIZE * sizes.min():
            return (
                "check the scale: each lead was scaled to the same size, so it is not in millivolts"
            )
    return None


def polarity_warning(lead: Floats, name: str, rate_hz: float) -> str | None:
    """A warning if `(samples,)` points down, and the lead of that name nearly always points up."""
    beat = typical_beat(lead[None], rate_hz) if name in UPRIGHT_LEADS else None
    fitted = _fitted()
    if beat is None or -polarity_evidence(beat[0]) @ fitted["polarity"] <= fitted["polarity_limit"]:
        return None
    return f"lead {name} looks inverted: check its polarity, since the electrodes may be swapped"


def wiring_gains(beat: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """How much more usual the beat looks with each fault undone, as log odds.

    The first array is for `SWAPS` and `INVERSIONS`, and the second for `CHEST_ORDERS`.
    """
    weights = _fitted()["wiring"] if weights is None else weights
    cables, orders = wiring_evidence(beat, CHEST_ORDERS)
    return cables @ weights, orders @ weights


def wiring_evidence(beat: Floats, orders: Indices) -> tuple[Floats, Floats]:
    """How the features of a beat change with each swap and inversion, and with each of `orders`."""
    as_is = np.arange(len(LEADS))[None]
    undone = [swap_electrodes(beat, LEADS, swap) for swap in SWAPS]
    undone += [signs[:, None] * beat for signs in INVERSIONS.values()]
    features = _directions(beat, np.concatenate([as_is, orders]))
    cables = np.concatenate([_directions(each, as_is) for each in undone])
    return cables - features[0], features[1:] - features[0]


def log_heights(beat: Floats) -> Floats:
    """The logarithm of each wave's height in each lead."""
    heights = np.array([np.ptp(_level(beat[:, wave]), axis=1) for wave in _WAVES])
    return np.log(heights + 0.2 * _FAINT * heights.max()).ravel()


def polarity_evidence(beat: Floats) -> Floats:
    """Six measures of one lead's median beat that change sign with it."""
    waves = [_level(beat[wave]) / np.ptp(beat) for wave in _WAVES]
    areas = [wave.mean() / (np.sqrt(np.mean(wave**2)) + _FAINT) for wave in waves]
    slopes = np.diff(waves[2])
    return np.array([*areas, waves[2].max() + waves[2].min(), slopes.max() + slopes.min()])


def _directions(beat: Floats, orders: Indices) -> Floats:
    """For the leads in each order: which way each wave points, and how it agrees between leads."""
    heights = np.ptp(beat[:, _WAVES[2]], axis=1) + 1e-9
    scaled = beat / heights[:, None]
    singles, pairs = [np.log(heights / heights.max()), *_tips(_level(scaled[:, _WAVES[2]]))], []
    for wave in _WAVES:
        part = _level(scaled[:, wave])
        part /= np.sqrt(np.mean(part**2, axis=1, keepdims=True)) + _FAINT
        singles.append(part.mean(axis=1))
        # Neighbouring leads all agree well, and Fisher's transform spreads those values out.
        pairs.append(np.arctanh(part @ part.T / part.shape[1]))
    of_leads = np.array(singles)[:, orders]
    of_pairs = np.array(pairs)[:, orders[:, _PAIRS[0]], orders[:, _PAIRS[1]]]
    return np.hstack([*of_leads, *of_pairs])


def _tips(complexes: Floats) -> list[Floats]:
    """How far each lead's complex points up, and when its greatest heights come."""
    times = np.linspace(-2, 2, complexes.shape[1])
    up, down = np.maximum(complexes, 0) ** 2, np.minimum(complexes, 0) ** 2
    when = [part @ times / (part.sum(axis=1) + _FAINT) for part in (up, down)]
    return [complexes.max(axis=1) + complexes.min(axis=1), *when]


def _level(waves: Floats) -> Floats:
    """Less the straight line between the ends."""
    return waves - np.linspace(waves[..., 0], waves[..., -1], waves.shape[-1], axis=-1)


@cache
def _fitted() -> dict[str, Floats]:
    return {key: np.array(value) for key, value in json.loads(WEIGHTS_FILE.read_bytes()).items()}
