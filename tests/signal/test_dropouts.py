import numpy as np
import pytest
from heartbeats import heartbeats

from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.gaps import dropouts


def recorded(rate_hz):
    lead = heartbeats(rate_hz, 10, 60)[0]
    return (lead + np.random.default_rng(0).normal(0.3, 0.01, len(lead))).round(3)


@pytest.mark.parametrize("rate_hz", [100, 500])
@pytest.mark.parametrize("seconds", [0.4, 3])
@pytest.mark.parametrize("value", [0, 0.3005])
def test_a_held_value_is_denoised_as_a_gap_is(rate_hz, seconds, value):
    held, missing = recorded(rate_hz), recorded(rate_hz)
    lost = slice(4 * rate_hz, round((4 + seconds) * rate_hz))
    held[lost], missing[lost] = value, np.nan
    clean = DenoiseOptions().apply
    np.testing.assert_array_equal(clean(held, rate_hz), clean(missing, rate_hz))
    assert np.isfinite(held).all()


@pytest.mark.parametrize("rate_hz", [100, 500])
@pytest.mark.parametrize("bpm", [30, 60, 150])
@pytest.mark.parametrize("step_mv", [1e-6, 0.005, 0.1])
def test_the_quiet_between_noiseless_or_coarse_beats_is_no_dropout(rate_hz, bpm, step_mv):
    lead = np.round(heartbeats(rate_hz, 10, bpm)[0] / step_mv)
    assert len(dropouts(lead, rate_hz)) == 0


def test_a_flat_lead_and_a_recorders_padding_are_no_dropouts():
    padded = recorded(500)
    padded[-200:] = 0
    for lead in (padded, np.zeros(5000), np.zeros(0), np.full(5000, np.nan)):
        assert len(dropouts(lead, 500)) == 0
    padded[-1000:] = 0
    assert dropouts(padded, 500).tolist() == [[4000, 5000]]
