"""Simulated leads whose beats are known, for the tests of views."""

import numpy as np


def beat_train(beats_s, rate_hz=250, length_s=10):
    """A P wave of 0.15 mV at -160 ms, an R wave of 1 mV and a T wave of 0.3 mV at 250 ms."""
    t = np.arange(round(length_s * rate_hz))[:, None] / rate_hz - np.asarray(beats_s)
    waves = ((0.15, -0.16, 0.02), (1, 0, 0.012), (0.3, 0.25, 0.04))
    return sum(mv * np.exp(-(((t - at) / sd) ** 2) / 2) for mv, at, sd in waves).sum(axis=1)


IRREGULAR_S = np.cumsum([0.6, 0.72, 1.04, 0.8, 0.68, 1.12, 0.76, 0.92, 0.7, 1.0, 0.84])
