import numpy as np
import pytest
from heartbeats import heartbeats
from scipy.io import loadmat

from ecgfuse.signal.electrodes import SWAPS, electrode_warning, polarity_warning, swap_electrodes
from ecgfuse.signal.sampling_rate import rate_warning

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


def twelve_leads(right, left, leg, chest):
    limbs = np.array([right, left, leg])
    centre = limbs.mean(axis=0)
    return np.array([left - right, leg - right, leg - left, *(1.5 * (limbs - centre)), *chest])


def test_a_simulated_swap_equals_moving_the_cables():
    right, left, leg, *chest = np.random.default_rng(0).normal(size=(9, 20))
    signals = twelve_leads(right, left, leg, chest)
    for swap, limbs in zip(SWAPS, [(left, right, leg), (leg, left, right)], strict=True):
        swapped = swap_electrodes(signals, LEADS, swap)
        np.testing.assert_allclose(swapped, twelve_leads(*limbs, chest))


def test_swaps_and_inversions_of_real_records_are_named(samples):
    records = [loadmat(f)["val"] / 1000 for f in sorted(samples("chapman").rglob("*0.mat"))[:20]]
    assert not any(electrode_warning(signals, LEADS, 500) for signals in records)
    for swap in SWAPS:
        texts = [electrode_warning(swap_electrodes(x, LEADS, swap), LEADS, 500) for x in records]
        assert sum(swap in text and "electrodes" in text for text in texts if text) >= 18
    assert sum(bool(polarity_warning(-signals[1], "II", 500)) for signals in records) >= 16


def test_only_leads_that_should_point_up_can_be_inverted():
    lead = heartbeats(250, 10, 70)[0]
    assert polarity_warning(lead, "II", 250) is None
    assert "polarity" in polarity_warning(-lead, "II", 250)
    assert polarity_warning(-lead, "aVR", 250) is None


@pytest.mark.parametrize(("stated_hz", "word"), [(2000, "lower"), (125, "higher")])
def test_a_wrong_rate_is_noticed(stated_hz, word):
    assert word in rate_warning(heartbeats(500, 10, 72)[0], stated_hz)


@pytest.mark.parametrize(("bpm", "qrs_s"), [(32, 0.012), (72, 0.03), (180, 0.012), (300, 0.012)])
def test_slow_fast_and_wide_rhythms_do_not_contradict_their_rate(bpm, qrs_s):
    assert rate_warning(heartbeats(500, 10, bpm, qrs_s=qrs_s)[0], 500) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lead", [np.zeros(0), np.ones(9), np.ones(999), np.full(999, np.nan)])
def test_no_signal_gives_no_warning(lead):
    assert rate_warning(lead, 100) is None
    assert polarity_warning(lead, "II", 100) is None
    assert electrode_warning(np.tile(lead, (12, 1)), LEADS, 100) is None
    assert electrode_warning(lead[None], ["II"], 100) is None
