import numpy as np
import pytest
from scipy.signal import spectrogram

from ecgfuse import render
from ecgfuse.views import Pspectrum, Spectrogram


@pytest.mark.parametrize(
    ("view", "length", "window", "size", "overlap", "points", "scaling"),
    [
        (Spectrogram(), 5000, "hamming", 1111, 555, 2048, "density"),
        (Spectrogram(), 82, "hamming", 18, 9, 256, "density"),
        (Pspectrum(), 5000, "kaiser", 157, 119, 2046, "spectrum"),
        (Pspectrum(), 1000, "kaiser", 125, 95, 2046, "spectrum"),
        (Pspectrum(), 50, "kaiser", 25, 19, 2046, "spectrum"),
    ],
)
def test_power_agrees_with_scipy(view, length, window, size, overlap, points, scaling):
    signal = np.random.default_rng(0).normal(size=length)
    taper = np.hamming(size) if window == "hamming" else np.kaiser(size, 20)
    *_, theirs = spectrogram(signal, 500, taper, size, overlap, points, False, scaling=scaling)
    ours = view.power(signal.astype(np.float32), 500)
    np.testing.assert_allclose(ours, theirs, atol=1e-5 * theirs.max())


@pytest.mark.parametrize("length", [5000, 300_000])
def test_pspectrum_reads_half_a_tones_squared_amplitude(length):
    power = Pspectrum().power(3 * np.sin(2 * np.pi * 200 / 2046 * np.arange(length)), 500)
    assert len(power) == 1024
    assert power[200] == pytest.approx(4.5, rel=1e-3)


@pytest.mark.parametrize("view", [Spectrogram(high_hz=60), Pspectrum(high_hz=60)])
def test_a_burst_is_reddest_at_its_time_and_frequency(view):
    t = np.arange(5000) / 500
    burst = np.sin(2 * np.pi * 40 * t) * np.exp(-((t - 3.33) ** 2))
    image = render(burst, 500, view.kind, high_hz=60)[0].astype(int)
    rows, columns = np.nonzero((image[..., 0] > 100) & (image[..., 1] == 0))
    assert view.row_hz(5000, 500)[rows].mean() == pytest.approx(40, abs=1)
    assert (columns.mean() + 0.5) / 224 * 10 == pytest.approx(3.33, abs=0.1)
