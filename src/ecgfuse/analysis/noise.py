"""Add noise to raw leads at set signal-to-noise ratios."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.signal.resample import resample

RECORDED = {"baseline wander": "bw", "muscle noise": "ma", "electrode motion": "em"}
"""The records of the MIT-BIH Noise Stress Test Database, by what they hold."""

MAINS, MAINS_HZ = "mains hum", 50.0
SNRS_DB = (24, 18, 12, 6, 0, -6)
CLEAN = "none"
CONDITIONS = (
    (CLEAN, np.inf),
    *((noise, snr_db) for noise in (*RECORDED, MAINS) for snr_db in SNRS_DB),
)


class Noises:
    """A source of noise. `records` maps each name in `RECORDED` to its samples and their rate."""

    def __init__(self, records: Mapping[str, tuple[Floats, float]]) -> None:
        for name, (samples, _) in records.items():
            if not (len(samples) and np.isfinite(samples).all() and np.ptp(samples) > 0):
                raise EcgfuseError(
                    f"the nstdb record {RECORDED[name]} is flat or has gaps, so it is damaged. "
                    "Delete it, and it will be downloaded again."
                )
        self._records = records
        self._loops: dict[tuple[str, float], Floats] = {}

    def versions(self, raw: Excerpt, rng: np.random.Generator) -> Iterator[Excerpt]:
        """Yield `raw` under each of `CONDITIONS`. Each noise is drawn once, for all its levels."""
        yield raw
        for name in (*RECORDED, MAINS):
            noise = self._draw(name, len(raw.millivolts), raw.rate_hz, rng)
            for snr_db in SNRS_DB:
                yield replace(raw, millivolts=add_noise(raw.millivolts, noise, snr_db))

    def _draw(self, name: str, samples: int, rate_hz: float, rng: np.random.Generator) -> Floats:
        steps = np.arange(samples)
        if name == MAINS:
            return np.sin(2 * np.pi * (MAINS_HZ * steps / rate_hz + rng.random()))
        if (name, rate_hz) not in self._loops:
            record = resample(*self._records[name], rate_hz)
            # Play the record forwards and then backwards, so that it repeats without a step.
            self._loops[name, rate_hz] = np.concatenate([record, record[::-1]])
        loop = self._loops[name, rate_hz]
        return loop[(rng.integers(len(loop)) + steps) % len(loop)]


def add_noise(lead: Floats, noise: Floats, snr_db: float) -> Floats:
    """Add `noise`, scaled so that the lead's variance is `snr_db` decibels above the noise's."""
    present = noise[np.isfinite(lead)].astype(np.float64)
    gain = np.nanstd(lead, dtype=np.float64) / present.std() * 10 ** (-snr_db / 20)
    return np.asarray(lead + gain * (noise - present.mean()), np.float32)
