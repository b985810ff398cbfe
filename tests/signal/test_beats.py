import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from heartbeats import heartbeats
from scipy.io import loadmat

from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.beats import DEFAULT, DETECTORS, find_beats, heart_rate_bpm

EVERY_DETECTOR = [d if d == DEFAULT else pytest.param(d, marks=pytest.mark.slow) for d in DETECTORS]


def assert_finds(lead, rate_hz, beats_s):
    lead = lead + np.random.default_rng(0).normal(0, 0.01 * np.ptp(lead), len(lead))
    np.testing.assert_allclose(find_beats(lead, rate_hz) / rate_hz, beats_s, atol=0.012)


@pytest.mark.parametrize("rate_hz", [100, 257, 500])
@pytest.mark.parametrize("bpm", [35, 60, 110, 180, 220])
@pytest.mark.parametrize("gain", [1, -40])
def test_every_beat_is_found_from_the_first(rate_hz, bpm, gain):
    lead, beats_s = heartbeats(rate_hz, 10, bpm, first_s=0.1)
    assert_finds(gain * lead + 7, rate_hz, beats_s)


@pytest.mark.parametrize("bpm", [35, 70, 130])
def test_t_waves_as_tall_as_the_r_wave_are_not_counted(bpm):
    lead, beats_s = heartbeats(250, 10, bpm, t_mv=1)
    assert_finds(lead, 250, beats_s)


@pytest.mark.parametrize("bpm", [50, 170])
def test_wide_inverted_complexes_are_marked_at_their_tip(bpm):
    lead, beats_s = heartbeats(250, 10, bpm, qrs_s=0.03, t_mv=-0.3)
    assert_finds(-lead, 250, beats_s)


def test_normal_beats_are_kept_between_large_ectopic_ones():
    normal, normal_s = heartbeats(250, 10, 40)
    ectopic, ectopic_s = heartbeats(250, 10, 40, first_s=1.05, qrs_s=0.025, t_mv=-0.3)
    assert_finds(normal - 3 * ectopic, 250, np.sort([*normal_s, *ectopic_s]))


def test_a_pause_and_a_gap_stay_empty():
    lead, beats_s = heartbeats(250, 20, 60)
    lead[750:1500] = 0
    lead[3000:3750] = np.nan
    kept = (np.abs(beats_s - 4.5) > 1.5) & (np.abs(beats_s - 13.5) > 1.5)
    np.testing.assert_allclose(find_beats(lead, 250) / 250, beats_s[kept], atol=0.005)


@pytest.mark.parametrize("detector", EVERY_DETECTOR)
@pytest.mark.parametrize("rate_hz", [100, 512.03])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_detector_marks_the_r_wave(detector, rate_hz, sign):
    lead, beats_s = heartbeats(rate_hz, 20, 70)
    found_s = find_beats(sign * lead, rate_hz, detector) / rate_hz
    assert (np.abs(found_s[:, None] - beats_s).min(axis=0) < 0.011).sum() >= len(beats_s) - 2
    assert len(found_s) <= len(beats_s) + 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("detector", EVERY_DETECTOR)
def test_odd_leads_never_raise(detector):
    for lead in (np.zeros(0), np.ones(5), np.zeros(999), np.full(999, 3.3), np.full(999, np.nan)):
        beats = find_beats(lead, 100, detector)
        assert (len(beats), beats.dtype) == (0, np.int64)
    for samples in (50, 70, 130, 1000):
        noise = np.random.default_rng(0).normal(size=samples)
        for lead in (noise, np.arange(samples), np.eye(samples)[3], np.eye(samples)[-1]):
            beats = find_beats(lead, 100, detector)
            assert (np.diff(beats, prepend=-1, append=samples) > 0).all()


def test_a_misspelt_detector_is_refused():
    with pytest.raises(EcgfuseError, match="did you mean 'hamilton'"):
        find_beats(np.zeros(9), 100, "hamiltn")


@pytest.mark.slow
def test_floors_on_mit_bih(samples):
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "beats.py"))
    records = benchmark["read_records"](samples("mitdb"))
    sensitivity, precision, offset_ms = benchmark["score"](records, DEFAULT)
    assert min(sensitivity, precision) >= 0.99
    assert offset_ms < 16
    sensitivity, precision, offset_ms = benchmark["score"](records[::8], "hamilton")
    assert min(sensitivity, precision) >= 0.95
    assert offset_ms < 16


@pytest.mark.slow
def test_counts_match_the_recorders_on_every_lead(samples):
    table = pd.read_excel(samples("chapman-figshare") / "Diagnostics.xlsx", nrows=200)
    files = sorted(samples("chapman").rglob("JS*.mat"))[:120]
    errors = [
        len(find_beats(loadmat(path)["val"][k % 12], 500)) - table.QRSCount[int(path.stem[2:]) - 1]
        for k, path in enumerate(files)
    ]
    # The recorder leaves out beats at the very ends.
    assert np.mean(np.abs(errors) <= 1) >= 0.97


@pytest.mark.parametrize("rate_hz", [100, 360])
@pytest.mark.parametrize("bpm", [55, 74, 100])
@pytest.mark.parametrize("t_mv", [2.2, -2.2])
def test_narrow_t_waves_twice_as_tall_as_r_do_not_double_the_rate(rate_hz, bpm, t_mv):
    lead, beats_s = heartbeats(rate_hz, 10, bpm, t_mv=0)
    since_s = np.arange(len(lead))[:, None] / rate_hz - beats_s
    lead += t_mv * np.exp(-0.5 * ((since_s - 0.27) / 0.03) ** 2).sum(axis=1)
    assert heart_rate_bpm(lead, rate_hz) == pytest.approx(bpm, abs=1)


@pytest.mark.parametrize("rate_hz", [100, 360])
@pytest.mark.parametrize("bpm", [250, 275, 300, 340])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_fastest_rhythms_are_not_halved(rate_hz, bpm, sign):
    lead = heartbeats(rate_hz, 10, bpm, t_mv=0.1)[0]
    assert heart_rate_bpm(sign * lead, rate_hz) == pytest.approx(bpm, rel=0.02)


def test_flutter_waves_are_not_beats():
    lead = heartbeats(250, 10, 75)[0] + 0.3 * (np.arange(2500) / 50 % 1)
    assert heart_rate_bpm(lead, 250) == pytest.approx(75, abs=1)


@pytest.mark.parametrize("filling", [np.nan, 0])
def test_the_heart_rate_leaves_out_a_gap(filling):
    lead = heartbeats(250, 20, 80)[0]
    lead[1000:2000] = filling
    assert heart_rate_bpm(lead, 250) == pytest.approx(80, abs=0.5)
    assert heart_rate_bpm(lead[1000:2000], 250) is None
