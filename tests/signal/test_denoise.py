import numpy as np
import pytest
import pywt
from heartbeats import heartbeats
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.signal import butter, sosfiltfilt

from ecgfuse.errors import EcgfuseError
from ecgfuse.options import parse
from ecgfuse.signal.denoise import STEPS, Butterworth, DenoiseOptions, Loess, NonLocalMeans, Wavelet
from ecgfuse.signal.loess import loess
from ecgfuse.signal.nlm import non_local_means
from ecgfuse.signal.quality import short_gaps
from ecgfuse.signal.resample import resample

MICROVOLT = 0.001
BAND = Butterworth(low_hz=0.5, high_hz=40)
EVERY_STEP = [BAND if kind is Butterworth else kind() for kind in STEPS.values()]
CHAPMAN = DenoiseOptions(
    rate_hz=500, steps=(Butterworth(high_hz=62.3, order=3), Loess(), NonLocalMeans())
)


def noisy(seed, samples, rate_hz=250, noise_mv=0.02):
    lead = heartbeats(rate_hz, samples / rate_hz, 80, first_s=0.1)[0]
    return lead + np.random.default_rng(seed).normal(1, noise_mv, samples)


def slow_loess(lead, half, degree, iterations):
    trust, fit = np.ones(len(lead)), np.empty(len(lead))
    for _ in range(iterations + 1):
        for i in range(len(lead)):
            near = np.arange(2 * half + 1) + np.clip(i - half, 0, len(lead) - 2 * half - 1)
            u = (near - i) / np.abs(near - i).max()
            weights = (1 - np.abs(u) ** 3) ** 3 * trust[near]
            fit[i] = np.polyfit(u, lead[near], degree, w=np.sqrt(weights))[-1]
        residuals = np.abs(lead - fit)
        trust = np.clip(1 - (residuals / (6 * np.median(residuals))) ** 2, 0, None) ** 2
    return fit


def slow_means(lead, half, search, strength):
    residuals = (2 * lead[1:-1] - lead[:-2] - lead[2:]) / np.sqrt(6)
    sigma = 1.4826 * np.median(np.abs(residuals - np.median(residuals)))
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(lead, half, "reflect"), 2 * half + 1)
    result = np.empty(len(lead))
    for i in range(len(lead)):
        near = slice(max(i - search, 0), i + search + 1)
        distances = ((patches[near] - patches[i]) ** 2).sum(axis=1)
        weights = np.exp(-distances / (2 * (2 * half + 1) * (strength * sigma) ** 2))
        result[i] = np.average(lead[near], weights=weights)
    return result


@given(st.integers(0, 99), st.integers(200, 260), st.integers(60, 99), st.integers(1, 2))
def test_loess_agrees_with_one_fit_per_sample(seed, samples, half, degree):
    lead, iterations = noisy(seed, samples), seed % 3
    expected = slow_loess(lead, half, degree, iterations)
    np.testing.assert_allclose(loess(lead, half, degree, iterations), expected, atol=MICROVOLT / 10)


@given(st.integers(0, 99), st.integers(30, 1200), st.integers(1, 12), st.integers(1, 1500))
def test_non_local_means_agrees_with_its_definition(seed, samples, half, search):
    lead, strength = noisy(seed, samples, noise_mv=0.001 * (seed + 1)), 0.5 + seed % 4
    expected = slow_means(lead, half, search, strength)
    actual = non_local_means(lead, half, search, strength)
    np.testing.assert_allclose(actual, expected, atol=MICROVOLT / 10)


def chapman_lead(samples, number):
    return loadmat(next(samples("chapman").rglob(f"JS{number:05d}.mat")))["val"][1] / 1000


@pytest.mark.slow
def test_the_chapman_denoiser_is_within_a_microvolt_on_a_real_lead(samples):
    lead = chapman_lead(samples, 1)
    smooth = sosfiltfilt(butter(3, 62.3, fs=500, output="sos"), lead, padtype="even", padlen=24)
    expected = slow_means(smooth - slow_loess(smooth, 250, 2, 5), 10, 5000, 1.5)
    np.testing.assert_allclose(CHAPMAN.apply(lead, 500), expected, atol=MICROVOLT)


@pytest.mark.parametrize("options", [CHAPMAN, DenoiseOptions(rate_hz=100, steps=(BAND,))])
def test_the_stored_rate_hardly_matters(samples, options):
    lead = chapman_lead(samples, 2)
    expected = options.apply(lead, 500)
    for rate_hz in (250, 1000):
        errors = np.abs(options.apply(resample(lead, 500, rate_hz), rate_hz) - expected)
        assert errors.mean() < MICROVOLT
        assert errors.max() < 20 * MICROVOLT


@pytest.mark.parametrize(
    ("step", "kept_hz"),
    [(Butterworth(high_hz=40), (0.1, 10)), (Butterworth(low_hz=1), (10, 90)), (BAND, (10,))],
)
def test_butterworth_keeps_its_band_in_place(step, kept_hz):
    tones = {hz: np.cos(2 * np.pi * hz * np.arange(5001) / 250) for hz in (0.1, 10, 90)}
    expected = sum(tones[hz] for hz in kept_hz)
    np.testing.assert_allclose(step.apply(sum(tones.values()), 250), expected, atol=0.02)


def test_ending_on_an_r_wave_does_not_bend_the_baseline():
    lead = heartbeats(250, 20, 60)[0]
    end = round(9.5 * 250) + 1
    assert np.abs(BAND.apply(lead[:end], 250) - BAND.apply(lead, 250)[:end]).max() < 0.05


def test_loess_removes_wander_and_leaves_the_r_waves():
    lead, beats_s = heartbeats(250, 10, 60)
    wander = 3 + np.sin(2 * np.pi * 0.15 * np.arange(2500) / 250)
    peaks = np.rint(beats_s * 250).astype(int)
    np.testing.assert_allclose(Loess().apply(lead + wander, 250)[peaks], lead[peaks], atol=0.1)


def test_loess_survives_an_artefact_longer_than_its_span():
    lead = noisy(0, 5000)
    lead[2000:2800] += np.random.default_rng(1).choice([-5, 5], 800)
    assert np.abs(Loess().apply(lead, 250)).max() < 15


@pytest.mark.parametrize("step", [NonLocalMeans(strength=0.6), Wavelet(), Wavelet(wavelet="sym10")])
def test_noise_falls(step):
    lead = heartbeats(500, 10, 70)[0]
    noise = np.random.default_rng(0).normal(0, 0.05, len(lead))
    assert np.std(step.apply(lead + noise, 500) - lead) < 0.7 * noise.std()


def test_wavelet_is_pywavelets_soft_threshold():
    lead = noisy(0, 1001)
    first, *details = pywt.wavedec(lead, "db6", level=5)
    threshold = np.median(np.abs(details[-1])) / 0.6745 * np.sqrt(2 * np.log(1001))
    expected = pywt.waverec([first, *(pywt.threshold(d, threshold) for d in details)], "db6")
    np.testing.assert_allclose(Wavelet().apply(lead, 250), expected[:1001], atol=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", EVERY_STEP, ids=STEPS)
@pytest.mark.parametrize("samples", [0, 1, 2, 3, 7, 8, 30, 999])
def test_every_step_takes_short_and_flat_leads(step, samples):
    options = DenoiseOptions(rate_hz=250, steps=(step,))
    for lead in (noisy(0, samples), np.zeros(samples), np.full(samples, 2.0)):
        clean = options.apply(lead, 250)
        assert (clean.shape, clean.dtype) == ((samples,), np.float32)
        assert np.isfinite(clean).all()
    assert np.isnan(options.apply(np.full(samples, np.nan), 250)).all()


@pytest.mark.parametrize("step", EVERY_STEP, ids=STEPS)
def test_short_gaps_are_bridged_and_long_ones_stay(step):
    lead = noisy(0, 2500)
    lead[:5] = lead[300:350] = lead[1000:1500] = np.nan
    lead[2000] = np.inf
    given = lead.copy()
    clean = DenoiseOptions(rate_hz=100, steps=(step,)).apply(lead, 250)
    np.testing.assert_array_equal(np.flatnonzero(~np.isfinite(clean)), np.arange(400, 600))
    np.testing.assert_array_equal(lead, given)
    assert short_gaps(lead, 250) == 3


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"kind": "butterworth", "high_hz": 50}, "high_hz is 50.*under 50 Hz"),
        ({"kind": "butterworth", "low_hz": 60}, "low_hz is 60"),
        ({"kind": "butterworth", "low_hz": 30, "high_hz": 2}, "not under high_hz"),
        ({"kind": "butterworth"}, "has no edge"),
        ({"kind": "wavelet", "wavelet": "morl"}, "unknown discrete wavelet 'morl'.*db6"),
        ({"kind": "lowess"}, "did you mean 'loess'"),
    ],
)
def test_bad_steps_are_refused_when_read(step, message):
    with pytest.raises(EcgfuseError, match=message):
        parse(DenoiseOptions, {"rate_hz": 100, "steps": [step]}, "params.yaml")


def test_highest_hz_and_saving():
    assert DenoiseOptions(rate_hz=128, steps=(Butterworth(low_hz=1), Loess())).highest_hz == 64
    options = DenoiseOptions(rate_hz=128, steps=tuple(EVERY_STEP))
    assert options.highest_hz == 40
    assert DenoiseOptions.model_validate_json(options.model_dump_json()) == options
