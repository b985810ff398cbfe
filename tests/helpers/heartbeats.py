"""A simulated lead whose R waves are known."""

import numpy as np


def heartbeats(rate_hz, seconds, bpm, first_s=0.5, qrs_s=0.012, t_mv=0.3):
    """Gaussian P, R, S and T waves in millivolts, and the times of the R waves."""
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    beats = np.arange(first_s, seconds - 0.05, 60 / bpm)
    pace = np.sqrt(60 / bpm)
    waves = [
        (-0.16 * min(pace, 1), 0.12, 0.02),
        (0, 1, qrs_s),
        (2.5 * qrs_s, -0.25, qrs_s),
        (0.27 * pace, t_mv, 0.05 * pace),
    ]
    since = time[:, None] - beats
    lead = sum(mv * np.exp(-0.5 * ((since - at) / width) ** 2) for at, mv, width in waves)
    return lead.sum(axis=1), beats
