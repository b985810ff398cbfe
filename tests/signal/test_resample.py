import numpy as np
import pytest
from heartbeats import heartbeats
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from ecgfuse.signal.resample import resample

rates = st.sampled_from([100, 128, 257, 360, 500, 512.03, 1000]) | st.floats(90, 2000)


def tone(hz, rate_hz, samples):
    return np.sin(2 * np.pi * hz * np.arange(samples) / rate_hz)


@given(rates, rates, st.integers(1, 400))
def test_an_offset_comes_through_untouched_at_any_length(from_hz, to_hz, samples):
    result = resample(np.full(samples, 300.0), from_hz, to_hz)
    assert abs(len(result) - samples * to_hz / from_hz) < 1
    np.testing.assert_allclose(result, 300, atol=1e-9)


@given(rates, rates, st.floats(0.5, 35))
def test_a_tone_is_the_same_tone_sampled_anew(from_hz, to_hz, hz):
    result = resample(tone(hz, from_hz, round(2 * from_hz)), from_hz, to_hz)
    inner = slice(len(result) // 4, -len(result) // 4)
    np.testing.assert_allclose(result[inner], tone(hz, to_hz, len(result))[inner], atol=0.002)


def test_an_odd_rate_does_not_drift_in_an_hour():
    result = resample(tone(10, 512.03, round(3600 * 512.03)), 512.03, 128)
    assert len(result) == 3600 * 128
    np.testing.assert_allclose(result[-999:-99], tone(10, 128, len(result))[-999:-99], atol=0.002)


def test_what_the_new_rate_cannot_hold_is_removed():
    assert np.abs(resample(tone(60, 500, 5000), 500, 100)[50:-50]).max() < 0.001


@pytest.mark.parametrize(("from_hz", "to_hz"), [(360, 128), (257, 500), (1000, 250)])
def test_rows_agree_with_scipy(from_hz, to_hz):
    leads = np.stack([heartbeats(from_hz, 4, bpm)[0] for bpm in (60, 70)])
    expected = resample_poly(leads, to_hz, from_hz, axis=1, window=("kaiser", 8), padtype="reflect")
    np.testing.assert_allclose(resample(leads, from_hz, to_hz), expected, atol=0.001)
