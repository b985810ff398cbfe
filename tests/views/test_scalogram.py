import io

import cv2
import numpy as np
import pytest
import pywt
from beat_trains import IRREGULAR_S, beat_train
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from plain_scalogram import plain_levels, plain_magnitude, plain_resize

from ecgfuse import render
from ecgfuse.views import Scalogram, cwt
from ecgfuse.views.colours import JET, MATLAB_JET
from ecgfuse.views.resize import resize
from ecgfuse.views.wavelets import ANALYTIC, frequencies_hz

analytic = st.sampled_from(["morse", "amor"])


def noise(length):
    return np.random.default_rng(length).normal(size=length).astype(np.float32)


def tone(hz, rate_hz=250):
    return np.cos(2 * np.pi * hz * (np.arange(10 * rate_hz) + 0.5) / rate_hz)


def distance_from_plain(signal, wavelet, voices, size):
    plain = JET[plain_levels(plain_resize(plain_magnitude(signal, wavelet, voices), *size))]
    fast = render(signal, 500, "scalogram", wavelet=wavelet, voices=voices, size=size)[0]
    return np.abs(fast.astype(int) - plain).mean()


@given(st.integers(30, 3000), analytic, st.integers(4, 12), st.tuples(*[st.integers(16, 300)] * 2))
def test_fast_image_is_within_a_level_of_the_plain_one(length, wavelet, voices, size):
    assert distance_from_plain(noise(length), wavelet, voices, size) < 1


@pytest.mark.parametrize("step", [1, 5])
def test_real_records_are_within_a_level_too(chapman_leads, step):
    for lead in chapman_leads:
        assert distance_from_plain(lead[::step], "morse", 10, (224, 224)) < 1


@given(st.integers(16, 600), analytic)
def test_full_resolution_magnitude_matches_the_plain_one(length, wavelet):
    scales = tuple(ANALYTIC[wavelet].scales(length, 10))
    ours = cwt.magnitude(noise(length), wavelet, scales)
    np.testing.assert_allclose(ours, plain_magnitude(noise(length), wavelet), atol=1e-5)


@given(*[st.integers(1, 60)] * 4)
def test_resize_matches_the_plain_one(rows, columns, height, width):
    values = noise(rows * columns).reshape(rows, columns)
    plain = plain_resize(values.astype(float), height, width)
    np.testing.assert_allclose(resize(values, height, width), plain, atol=1e-5)


def test_morse_spans_the_frequencies_that_mathworks_publishes():
    cycles = frequencies_hz("morse", ANALYTIC["morse"].scales(1000, 10), 1)
    assert cycles[0] == pytest.approx(0.4341, abs=5e-5)
    # The lower figure is a bound, which the last scale comes within one voice of.
    assert cycles[-1] / 2**0.1 < 0.0033 < cycles[-1]


@pytest.mark.parametrize("length", [16, 82, 1501])
@pytest.mark.parametrize(("wavelet", "name"), [("morlet", "morl"), ("mexican-hat", "mexh")])
def test_real_wavelets_have_pywavelets_coefficients(wavelet, name, length):
    scales = np.arange(1, 65)
    theirs, hz = pywt.cwt(noise(length).astype(float), scales, name, 1 / 128)
    ours = cwt.coefficients(noise(length), wavelet, tuple(scales))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)
    np.testing.assert_allclose(frequencies_hz(wavelet, scales, 128), hz)


def test_matlab_style_matches_matlabs_own_images(samples):
    folder = samples("matlab-scalograms")
    signals = np.load(folder / "arr-signals.npy")
    images = render(signals, 128, "scalogram", wavelet="amor", voices=12, size=227, style="matlab")
    gaps = []
    for number, image in enumerate(images, start=1):
        Image.fromarray(image).save(saved := io.BytesIO(), "JPEG", quality=75)
        with Image.open(saved) as ours, Image.open(folder / "arr" / f"{number}.jpg") as theirs:
            gaps.append(np.abs(np.asarray(ours, float) - np.asarray(theirs)).mean())
    assert len(gaps) == 300
    assert max(gaps) < 1.5


def test_matlab_jet_runs_from_dark_blue_and_saturates_half_way():
    assert MATLAB_JET[[0, 15, 47, 79, 111, 127, 255]].tolist() == [
        [0, 0, 135],
        [0, 0, 255],
        [0, 255, 255],
        [255, 255, 0],
        [255, 0, 0],
        [128, 0, 0],
        [128, 0, 0],
    ]


@pytest.mark.parametrize("wavelet", ["morse", "amor", "morlet", "mexican-hat"])
def test_a_tone_lights_the_row_of_its_frequency(wavelet):
    options = {"wavelet": wavelet, "low_hz": 4, "high_hz": 40}
    image = render(tone(9), 250, "grayscale", source="magnitude", **options)[0, ..., 0]
    hz = Scalogram(**options).row_hz(2500, 250)
    assert 4 <= hz[-1] < hz[0] <= 40
    assert hz[image.mean(axis=1).argmax()] == pytest.approx(9, rel=0.06)


def test_a_fixed_colour_scale_reads_a_tones_amplitude():
    image = render(0.5 * tone(9), 250, "grayscale", source="magnitude", max_mv=2, voices=32)
    assert image.max() == pytest.approx(255 / 4, abs=1)


def test_a_flat_signal_is_one_colour():
    assert (render(np.full(999, 0.37), 250, "scalogram") == JET[0]).all()
    assert not render(np.full(999, 0.37), 250, "binary", threshold="otsu").any()


@pytest.mark.parametrize("style", ["default", "matlab"])
def test_gray_and_binary_follow_from_the_colours(style):
    def image(kind, **options):
        return render(beat_train(IRREGULAR_S), 250, kind, style=style, **options)[0].squeeze()

    gray = image("grayscale")
    np.testing.assert_array_equal(gray, Image.fromarray(image("scalogram")).convert("L"))
    np.testing.assert_array_equal(image("binary"), np.where(gray >= 128, 255, 0))
    _, otsu = cv2.threshold(gray, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    np.testing.assert_array_equal(image("binary", threshold="otsu"), otsu)


@pytest.mark.parametrize("ectopic_mv", [0, 2])
def test_subtracting_beats_brings_out_an_atrial_wave(ectopic_mv):
    wide_beat = ectopic_mv * np.exp(-(((np.arange(2500) / 250 - IRREGULAR_S[5]) / 0.04) ** 2))
    signal = beat_train(IRREGULAR_S) + 0.04 * tone(6.3) + wide_beat
    band = {"low_hz": 2, "high_hz": 40}
    hz = Scalogram(**band).row_hz(2500, 250)

    def usual_levels(**options):
        image = render(signal, 250, "grayscale", source="magnitude", **band, **options)
        return np.median(image[0, ..., 0], axis=1)

    levels = usual_levels(subtract_beats=True)
    assert hz[levels.argmax()] == pytest.approx(6.3, rel=0.1)
    assert levels.max() > 150
    assert usual_levels()[levels.argmax()] < 150
