"""Vary a labelled lead as hearts and recorders vary."""

import numpy as np
from scipy import fft

from ecgfuse.arrays import Floats, Indices
from ecgfuse.measurement.network import RATE_HZ, standardise
from ecgfuse.signal.gaps import runs_of
from examples import ANY, NONE, QRS, Example, P, T

CROP = 1280
_HZ = fft.rfftfreq(CROP, 1 / RATE_HZ)
_SECONDS = np.arange(CROP) / RATE_HZ


def draw(example: Example, exact: bool, random: np.random.Generator) -> tuple[Floats, Indices]:
    """One input of `CROP` samples and its labels. `exact` says that every boundary is marked."""
    first, second = random.integers(len(example.signals), size=2)
    lead, labels = example.signals[first].astype(np.float64), example.labels[first]
    if exact and random.random() < 0.12:
        lead, labels = _blocked(lead, labels, random)
    elif random.random() < 0.25:
        # The leads of a Holter recorder or a patch are mixtures of the standard ones.
        lead = lead + random.uniform(-1, 1) * example.signals[second]
        labels = labels | example.labels[second]
    height = np.ptp(lead)
    if exact and random.random() < 0.3:
        lead = _rescaled(lead, labels, random)
    lead, labels = _cropped(lead, labels, exact and random.random() < 0.5, random)
    if random.random() < 0.015:
        lead, labels = 1e-3 * height * random.normal(size=CROP), np.full(CROP, NONE, np.uint8)
    lead = standardise(_recorded(lead / (height + 1e-9), random))
    lead *= random.choice([-1, 1]) * _factor(0.6, 1.6, random)
    if random.random() < 0.1:
        # A printed page shows 2.5 s of most leads.
        start = random.integers(CROP - 625)
        for hidden in (slice(start), slice(start + 625, None)):
            lead[hidden], labels[hidden] = 0, ANY
    return lead, labels


def _factor(low: float, high: float, random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _chord(lead: Floats, start: int, stop: int) -> Floats:
    return np.linspace(lead[start], lead[stop - 1], stop - start)


def _rescaled(lead: Floats, labels: Indices, random: np.random.Generator) -> Floats:
    """Change the heights of the P and T waves against that of the QRS complex."""
    for wave, gain in ((P, _factor(0.5, 2, random)), (T, _factor(0.5, 2, random))):
        for start, stop in runs_of(labels == wave):
            lead[start:stop] += (gain - 1) * (lead[start:stop] - _chord(lead, start, stop))
    return lead


def _blocked(lead: Floats, labels: Indices, random: np.random.Generator) -> tuple[Floats, Indices]:
    """Erase some or all ventricular beats, which leaves P waves alone or a pause."""
    labels, share = labels.copy(), random.choice([0.3, 0.5, 1.0])
    erased = QRS if random.random() < 0.75 else P
    ends = runs_of(labels == T)[:, 1]
    for start in runs_of(labels == erased)[:, 0]:
        if random.random() < share and (later := ends[ends > start]).size:
            start, stop = max(start - 2, 0), later[0] + 4
            lead[start:stop], labels[start:stop] = _chord(lead, start, stop), NONE
    if share == 1 and len(ends):
        known = np.flatnonzero(labels != ANY)
        kept = slice(known[0], min(ends[-1], known[-1]))
        lead, labels = lead[kept], labels[kept]
    return lead, labels


def _cropped(
    lead: Floats, labels: Indices, unevenly: bool, random: np.random.Generator
) -> tuple[Floats, Indices]:
    """Stretch time and cut out `CROP` samples. `unevenly` gives each wave its own pace."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [len(lead) - 1]])
    stretch = np.full(len(edges) - 1, _factor(0.85, 1.18, random))
    if unevenly:
        kinds = labels[edges[:-1]]
        before, after = np.roll(kinds, 1), np.roll(kinds, -1)
        rest = _factor(0.08, 2.5, random)
        stretch[(kinds == NONE) & (before == T)] *= rest
        stretch[(kinds == T) | (after == T) & (kinds == NONE)] *= rest**0.13 * _factor(
            0.85, 1.25, random
        )
        stretch[(before == P) & (after == QRS)] *= _factor(0.5, 3.5, random)
        stretch[kinds == QRS] *= _factor(0.85, 1.3, random)
    new_edges = np.concatenate([[0], np.cumsum(np.diff(edges) * stretch)])
    known = np.interp(np.flatnonzero(labels != ANY)[[0, -1]], edges, new_edges)
    earliest = max(known[0] - 100, 0)
    start = random.uniform(earliest, max(known[1] + 100 - CROP, earliest))
    start = max(min(start, new_edges[-1] - CROP), 0)
    at = np.interp(start + np.arange(CROP), new_edges, edges)
    labels = np.where(at < edges[-1], labels[np.rint(at).astype(int)], ANY).astype(np.uint8)
    return np.interp(at, np.arange(len(lead)), lead), labels


def _recorded(lead: Floats, random: np.random.Generator) -> Floats:
    """Add a recorder's noise to a lead of height 1, and pass it through a recorder's filters."""
    for chance, low_hz, high_hz, most in (
        (0.5, 0.1, 1, 0.3),
        (0.25, 1, 8, 0.03),
        (0.5, 10, 125, 0.05),
    ):
        if random.random() < chance:
            band = (low_hz <= _HZ) * (high_hz >= _HZ) / (_HZ + low_hz) ** random.uniform(0, 1)
            noise = fft.irfft(band * fft.rfft(random.normal(size=CROP)))
            if random.random() < 0.4:
                noise *= np.interp(_SECONDS, np.arange(7), random.random(7) ** 3)
            lead = lead + noise / noise.std() * most * _factor(0.05, 1, random)
    if random.random() < 0.12:
        hum = np.sin(2 * np.pi * random.choice([50, 60]) * _SECONDS + random.uniform(0, 7))
        lead = lead + hum * _factor(0.005, 0.12, random)
    if random.random() < 0.4:
        chord = _chord(lead, 0, CROP)
        passed = 1 / np.sqrt(1 + (_HZ / random.uniform(28, 55)) ** random.choice([8, 24]))
        lead = chord + fft.irfft(fft.rfft(lead - chord) * passed)
    if random.random() < 0.12:
        step = _factor(0.003, 0.02, random)
        lead = np.rint(lead / step) * step
    return lead
