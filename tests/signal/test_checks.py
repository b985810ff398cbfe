from functools import partial

import numpy as np
import pytest
from heartbeats import heartbeats
from scipy.io import loadmat

from ecgfuse.signal import electrodes
from ecgfuse.signal.electrodes import (
    SWAPS,
    electrode_warning,
    gain_warning,
    normalised_warning,
    polarity_warning,
    swap_electrodes,
    typical_beat,
)
from ecgfuse.signal.other_signals import kind_of_signal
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


@pytest.fixture(scope="module")
def records(samples):
    return [loadmat(f)["val"] / 1000 for f in sorted(samples("chapman").rglob("*0.mat"))[:20]]


@pytest.fixture(scope="module")
def beats(records):
    rows = [LEADS.index(lead) for lead in electrodes.LEADS]
    return [typical_beat(signals[rows], 500) for signals in records]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        *((partial(swap_electrodes, leads=electrodes.LEADS, swap=swap), swap) for swap in SWAPS),
        (np.negative, "polarity"),
        (lambda beat: beat[[0, 1, 2, 8, 7, 6, 5, 4, 3]], "reverse order"),
        (lambda beat: beat[[0, 1, 2, 3, 7, 5, 6, 4, 8]], "chest leads"),
    ],
)
def test_misplaced_electrodes_of_real_records_are_named(beats, fault, words):
    assert sum(words in (electrode_warning(fault(beat)) or "") for beat in beats) >= 18


def test_sound_records_get_no_warning_and_a_wrong_gain_does(records, beats):
    assert not any(electrode_warning(beat) or gain_warning(beat) for beat in beats)
    assert all(gain_warning(gain * beat) for beat in beats for gain in (0.2, 4))
    assert not any(map(normalised_warning, records))
    assert normalised_warning(records[0] / np.ptp(records[0], axis=1, keepdims=True))


def test_inverted_leads_of_real_records_are_named(records):
    assert sum(bool(polarity_warning(-signals[1], "II", 500)) for signals in records) >= 16


def test_signals_that_beat_but_are_no_ecg_are_named():
    time = np.arange(2500) / 250
    since = time % 0.8
    pulse = np.exp(-(((since - 0.2) / 0.08) ** 2)) + 0.4 * np.exp(-(((since - 0.45) / 0.1) ** 2))
    pressure = (1 - np.exp(-since / 0.05)) ** 2 * np.exp(-since / 0.3) * (0.8 - since)
    noise = np.random.default_rng(0).normal(0, 0.005, len(time))
    for lead, word in [(pulse, "pulse"), (pressure, "pulse"), (since < 0.3, "square")]:
        assert word in kind_of_signal((lead + noise)[None], 250)
    wide, flutter = heartbeats(250, 10, 70, qrs_s=0.03)[0], np.sin(2 * np.pi * 4 * time)
    for leads in ([wide], [flutter], [pulse, wide], [wide + 3 * np.sin(2 * np.pi * 50 * time)]):
        assert kind_of_signal(np.array(leads), 250) is None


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
    assert typical_beat(np.tile(lead, (9, 1)), 100) is None
    assert kind_of_signal(lead[None], 100) is None
