"""A seeded, simulated cohort of the four rhythms. No person's heart is in it.

The heart is a dipole that traces a Gaussian for each of the P, Q, R, S and T waves, and a lead is
its projection on a fixed axis. Rates overlap between classes, and some recordings are noisy, so
no model scores 100% and a regression shows in the metrics.
"""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import count

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, findings
from ecgfuse.datasets.labels import RHYTHMS, Label
from ecgfuse.formats import Source
from ecgfuse.recording import Recording

RATE_HZ = 500.0
_SECONDS = 10.0
_HEART, _VISIT, _PERSON, _SHAPE = range(4)  # separate streams of random numbers

# x points to the left, y to the feet and z to the front. The other limb leads follow from these.
_AXES = {
    "I": (1.0, 0.0, 0.0),
    "II": (0.5, 0.87, 0.0),
    "V1": (-0.45, 0.05, 0.95),
    "V2": (0.05, 0.05, 1.4),
    "V3": (0.65, 0.15, 1.1),
    "V4": (1.15, 0.3, 0.6),
    "V5": (1.25, 0.25, 0.1),
    "V6": (1.05, 0.2, -0.25),
}
# P, Q, R, S, T: the time from the R wave, the Gaussian's width, and the dipole at its peak.
_CENTRES_S = np.array([-0.16, -0.026, 0.0, 0.028, 0.3])
_WIDTHS_S = np.array([0.022, 0.008, 0.011, 0.011, 0.05])
_DIPOLES_MV = np.array(
    [
        [0.07, 0.12, 0.02],
        [-0.09, -0.05, 0.15],
        [0.75, 0.8, -0.15],
        [-0.15, -0.2, -0.6],
        [0.2, 0.2, 0.15],
    ]
)
# Mean and standard deviation between patients, in beats a minute.
_RATES_BPM = {"AFIB": (96, 20), "GSVT": (122, 17), "SB": (52, 5), "SR": (75, 10)}
# Each patient's chance of a finding in the shape of the beat. AFIB is the third finding.
_SHAPE_FINDINGS = {"inverted T": 0.35, "wide QRS": 0.3}


def simulate(
    rhythm: str,
    seed: int,
    patient: int,
    visit: int = 0,
    seconds: float = _SECONDS,
    rate_hz: float = RATE_HZ,
    shape: Collection[str] | None = None,
) -> Recording:
    """Return leads I, II and V1 to V6. A patient's visits share the shape of the beat and its rate.

    `shape` lists the beat's findings. Without it a few patients have an inverted T wave.
    """
    rate_bpm, heart, chance = _start(rhythm, seed, patient, visit)
    period_s = 60 / rate_bpm
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz

    beat, r_wave = _beat(rhythm, period_s, rate_hz, heart, shape)
    margin = beat.shape[1]
    dipole = np.zeros((3, len(time_s) + 2 * margin))
    for at_s in _beat_times(rhythm, period_s, seconds, chance):
        start = margin + round(at_s * rate_hz) - r_wave
        dipole[:, start : start + margin] += beat * chance.normal(1, 0.04)
    dipole = dipole[:, margin:-margin]
    if rhythm == "AFIB":
        dipole += _fibrillation(time_s, rate_hz, chance)

    signals = np.einsum("ld,dt->lt", np.array(list(_AXES.values())), dipole)
    signals += _noise(time_s, chance)
    name = f"simulated patient {patient}"
    return Recording(signals.astype(np.float32), rate_hz, tuple(_AXES), name)


def _start(
    rhythm: str, seed: int, patient: int, visit: int
) -> tuple[float, np.random.Generator, np.random.Generator]:
    """Return the heart rate, and the random numbers of the patient's heart and of this visit."""
    heart = np.random.default_rng([seed, _HEART, patient])
    chance = np.random.default_rng([seed, _VISIT, patient, visit])
    rate_bpm = np.clip(heart.normal(*_RATES_BPM[rhythm]) + chance.normal(0, 2), 36, 180)
    return float(rate_bpm), heart, chance


def _beat(
    rhythm: str,
    period_s: float,
    rate_hz: float,
    heart: np.random.Generator,
    shape: Collection[str] | None,
) -> tuple[Floats, int]:
    """Return one beat of the dipole, `(3, samples)`, and the index of its R wave."""
    centres_s = _CENTRES_S * heart.normal(1, 0.07, 5)
    widths_s = _WIDTHS_S * heart.lognormal(0, 0.12, 5)
    # Repolarisation shortens with the square root of the period (Bazett).
    centres_s[4] *= np.sqrt(period_s)
    widths_s[4] *= np.sqrt(period_s)
    dipoles = _DIPOLES_MV * heart.lognormal(0, 0.25) * heart.normal(1, 0.25, (5, 3))
    by_chance = heart.random() < 0.12
    if by_chance if shape is None else "inverted T" in shape:
        dipoles[4] *= -0.6
    if shape and "wide QRS" in shape:
        centres_s[1:4] *= 1.8
        widths_s[1:4] *= 1.8
    # Re-entrant tachycardias hide the P wave, and fibrillation has none.
    if rhythm == "AFIB" or (rhythm == "GSVT" and heart.random() < 0.3):
        dipoles[0] = 0
    r_wave = round(0.3 * rate_hz)
    time_s = np.arange(-r_wave, round(0.7 * rate_hz)) / rate_hz
    waves = np.exp(-0.5 * ((time_s - centres_s[:, None]) / widths_s[:, None]) ** 2)
    return np.einsum("wd,wt->dt", dipoles, waves), r_wave


def _beat_times(
    rhythm: str, period_s: float, seconds: float, chance: np.random.Generator
) -> Floats:
    beats = int(2 * seconds / period_s) + 4
    if rhythm == "AFIB":
        intervals = chance.lognormal(0, chance.uniform(0.08, 0.28), beats)
    else:
        breath = 2 * np.pi * chance.uniform(0.2, 0.33) * period_s * np.arange(beats)
        intervals = 1 + chance.uniform(0, 0.05) * np.sin(breath) + chance.normal(0, 0.01, beats)
        if chance.random() < 0.12:  # a premature beat and the pause after it
            early = chance.integers(1, beats // 2)
            intervals[early : early + 2] *= (0.7, 1.25)
    times_s = np.cumsum(np.maximum(intervals * period_s, 0.26)) - chance.uniform(0, period_s)
    return times_s[(times_s >= 0) & (times_s < seconds)]


def _fibrillation(time_s: Floats, rate_hz: float, chance: np.random.Generator) -> Floats:
    """Return atrial waves of wandering frequency, `(3, samples)`."""
    drift = np.cumsum(chance.normal(0, 3 / np.sqrt(rate_hz), len(time_s)))
    phase = 2 * np.pi * chance.uniform(5, 8) * time_s + drift
    wave = chance.uniform(0.02, 0.08) * (np.sin(phase) + 0.35 * np.sin(2 * phase))
    return np.outer([0.3, 0.9, 0.8], wave)


def _noise(time_s: Floats, chance: np.random.Generator) -> Floats:
    """Return baseline wander, mains hum and muscle noise, `(leads, samples)`."""
    leads = len(_AXES)
    noise = chance.lognormal(np.log(0.02), 0.6) * chance.standard_normal((leads, len(time_s)))
    for hz, size_mv in (
        (chance.uniform(0.1, 0.3), 0.1),
        (chance.uniform(0.3, 0.7), 0.04),
        (50, 0.01),
    ):
        wave = np.sin(2 * np.pi * hz * time_s + chance.uniform(0, 2 * np.pi))
        noise += np.outer(chance.normal(0, size_mv, leads), wave)
    return noise


def _items(request: Request) -> Iterator[Item]:
    for index in count():
        name = f"sim{index:05d}"
        yield Item(name, partial(_describe, name, index, request.seed, request.task))


def _describe(name: str, index: int, seed: int, task: str) -> Record:
    # Every eighth recording is a second one of the patient before it.
    patient, visit = index - (index + 1) // 8, int(index % 8 == 7)
    rhythm = RHYTHMS[patient % len(RHYTHMS)]
    person = np.random.default_rng([seed, _PERSON, patient])
    label, shape = Label.of(rhythm), None
    if task == "findings":
        chance = np.random.default_rng([seed, _SHAPE, patient])
        shape = [name for name, share in _SHAPE_FINDINGS.items() if chance.random() < share]
        label = Label.of(*shape, *{rhythm} & {"AFIB"})
    elif task == "heart-rate":
        label = Label(number=round(_start(rhythm, seed, patient, visit)[0], 1))
    return Record(
        name=name,
        database="simulated",
        patient=f"simp{patient:05d}",
        label=label,
        open=partial(_open, rhythm, seed, patient, visit, shape),
        samples=round(_SECONDS * RATE_HZ),
        sex="female" if person.random() < 0.5 else "male",
        age=float(np.clip(round(person.normal(70 if rhythm == "AFIB" else 56, 15)), 18, 95)),
    )


def _open(rhythm: str, seed: int, patient: int, visit: int, shape: list[str] | None) -> Source:
    return Source.of(simulate(rhythm, seed, patient, visit, shape=shape))


SIMULATED = Database(
    name="simulated",
    title="A seeded, simulated cohort: 12 leads, 10 s, 500 Hz; 400 recordings or dataset.limit",
    items=_items,
    tasks={
        "rhythm4": Labelling(RHYTHMS),
        "findings": findings(["AFIB", *_SHAPE_FINDINGS]),
        "heart-rate": Labelling(("heart rate",), "regression"),
    },
    default_limit=400,
)
