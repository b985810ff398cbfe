"""The scalogram written the slow, obvious way: float64, every sample, a complex FFT a scale."""

import numpy as np


def plain_magnitude(signal, wavelet="morse", voices=10):
    n = len(signal)
    if wavelet == "morse":
        smallest, largest = 0.68998892, n / (2 * 5.5007735)
    else:
        smallest, largest = (6 + np.sqrt(2 * np.log(10))) / np.pi, n / (2 * np.sqrt(2))
    scales = smallest * 2 ** (np.arange(40 * voices) / voices)
    before = n // 2
    spectrum = np.fft.fft(np.pad(np.asarray(signal, float), (before, n - before), "symmetric"))
    w = scales[scales <= largest, None] * np.pi * np.arange(1, n + 1) / n
    filters = np.zeros((len(w), 2 * n))
    if wavelet == "morse":
        filters[:, 1 : n + 1] = 2 * (w / (20 / 3) ** (1 / 3)) ** 20 * np.exp(20 / 3 - w**3)
    else:
        filters[:, 1 : n + 1] = 2 * np.exp(-((w - 6) ** 2) / 2)
    return np.abs(np.fft.ifft(filters * spectrum))[:, before : before + n]


def plain_resize(values, height, width):
    def along(line, new):
        old = len(line)
        if new >= old:
            return np.interp((np.arange(new) + 0.5) * old / new - 0.5, np.arange(old), line)
        edges = np.linspace(0, old, new + 1)
        return np.diff(np.interp(edges, np.arange(old + 1), np.cumsum([0, *line]))) * new / old

    return np.apply_along_axis(along, 0, np.apply_along_axis(along, 1, values, width), height)


def plain_levels(values):
    return np.round((values - values.min()) / np.ptp(values) * 255).astype(int)
