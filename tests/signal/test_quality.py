import numpy as np
import pytest
import wfdb
from heartbeats import heartbeats
from scipy.io import loadmat

from ecgfuse.signal.quality import why_unreadable

RATES_AND_LENGTHS = pytest.mark.parametrize(
    ("rate_hz", "seconds"), [(100, 5), (100, 10), (500, 5), (500, 10), (257, 60)]
)


def coloured(seed, samples, exponent):
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=samples))
    noise = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (exponent / 2), samples)
    return 0.3 * noise / noise.std()


def tone(hz, rate_hz=500, seconds=10):
    return np.sin(2 * np.pi * hz * np.arange(rate_hz * seconds) / rate_hz + 1)


@RATES_AND_LENGTHS
@pytest.mark.parametrize("exponent", [0, 1, 2], ids=["white", "pink", "brown"])
def test_random_noise(rate_hz, seconds, exponent):
    for seed in range(5):
        assert "only noise" in why_unreadable(coloured(seed, rate_hz * seconds, exponent), rate_hz)


@pytest.mark.parametrize("seconds", [5, 10])
@pytest.mark.parametrize(
    ("hz", "word"), [(50, "hum"), (60, "hum"), (1.2, "tone"), (5, "tone"), (0.3, "wander")]
)
def test_tones_are_named(seconds, hz, word):
    lead = tone(hz, seconds=seconds)
    assert word in why_unreadable(lead, 500)
    assert word in why_unreadable(lead + coloured(0, len(lead), 0) / 20, 500)


@RATES_AND_LENGTHS
@pytest.mark.parametrize(("bpm", "qrs_s"), [(35, 0.012), (75, 0.012), (220, 0.012), (200, 0.04)])
def test_slow_fast_and_wide_rhythms_are_readable(rate_hz, seconds, bpm, qrs_s):
    lead = heartbeats(rate_hz, seconds, bpm, qrs_s=qrs_s)[0]
    assert why_unreadable(lead, rate_hz) is None
    assert why_unreadable(coloured(0, len(lead), 0) / 10 - lead, rate_hz) is None


def test_an_ecg_under_hum_and_wander_is_readable():
    assert why_unreadable(heartbeats(500, 10, 70)[0] + tone(50) + 2 * tone(0.3), 500) is None


def test_flat_clipped_missing_and_short():
    lead, time_s = heartbeats(500, 10, 70)[0], np.arange(5000) / 500
    for broken, words in [
        (np.full(5000, 1.5), "is flat"),
        (lead / 1000, "is flat"),
        (np.where(time_s < 3, lead, 0), "flat for 70%"),
        (np.minimum(lead, 0.2), "clipped"),
        (np.clip(20 * lead, -1, 1), "clipped"),
        (np.where(time_s < 4, lead, np.nan), "60% of the samples are missing"),
        (np.full(5000, np.nan), "100% of the samples are missing"),
        (lead[:400], "too short"),
        (lead[:0], "too short"),
    ]:
        assert words in why_unreadable(broken, 500)


def test_a_gap_neither_condemns_an_ecg_nor_excuses_noise():
    gap = np.where(np.arange(5000) < 2000, np.nan, 0)
    assert why_unreadable(heartbeats(500, 10, 70)[0] + gap, 500) is None
    assert "only noise" in why_unreadable(coloured(0, 5000, 0) + gap, 500)


@pytest.mark.parametrize("name", ["bw", "em", "ma"])
def test_recorded_noise_alone(samples, name):
    path = samples("nstdb") / "excerpts" / f"{name}m.mat"
    if not path.exists():
        pytest.skip("the noise excerpts are absent")
    assert "only noise" in why_unreadable(loadmat(path)["val"][0] / 200, 360)


def test_ventricular_flutter_is_an_ecg(samples):
    record = wfdb.rdrecord(str(samples("mitdb") / "207"), 1570 * 360, 1630 * 360, channels=[0])
    assert [why_unreadable(lead, 360) for lead in record.p_signal.reshape(6, -1)] == [None] * 6


@pytest.mark.slow
def test_no_chapman_lead_ii_is_refused(samples):
    files = sorted(samples("chapman").rglob("JS*.mat"))[:1000]
    assert [f.stem for f in files if why_unreadable(loadmat(f)["val"][1] / 1000, 500)] == []
