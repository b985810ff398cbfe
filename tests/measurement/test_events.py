"""Pauses, block, ventricular rhythms and rates, in simulated and in real leads."""

import numpy as np
import pytest
from beat_trains import beat_train

import ecgfuse
from ecgfuse.datasets.annotations import aami_beats
from ecgfuse.formats import Source
from ecgfuse.measurement import survey
from ecgfuse.measurement.block import BLOCK, STANDSTILL
from ecgfuse.measurement.events import scan_rhythm
from ecgfuse.measurement.findings import Beat, Event
from ecgfuse.measurement.holter import summarise
from ecgfuse.measurement.rates import Intervals, sustained_rates

RATE_HZ = 250
BEATS_S = np.arange(0.5, 30, 0.8)


def lead_of(beats_s, length_s=30):
    noise = np.random.default_rng(0).normal(0, 0.005, length_s * RATE_HZ)
    return beat_train(beats_s, RATE_HZ, length_s) + noise


def p_waves(times_s):
    time_s = np.arange(30 * RATE_HZ)[:, None] / RATE_HZ
    return 0.15 * np.exp(-(((time_s - times_s) / 0.02) ** 2) / 2).sum(axis=1)


def events_in(*leads):
    recording = ecgfuse.Recording(np.array(leads), RATE_HZ, ("II", "V1")[: len(leads)])
    return scan_rhythm(Source.of(recording), "II").events


def without(start_s, end_s):
    return BEATS_S[(start_s > BEATS_S) | (end_s < BEATS_S)]


@pytest.mark.parametrize("gain", [1, -0.3])
def test_a_pause_runs_from_beat_to_beat(gain):
    (pause,) = events_in(gain * lead_of(without(10.2, 14)))
    assert (pause.kind, pause.description, pause.urgent) == ("pause", "pause of 4.0 s", True)
    assert (pause.start_s, pause.end_s) == pytest.approx((10.1, 14.1), abs=0.02)


def test_a_steady_rhythm_and_a_gap_under_three_seconds_have_no_events():
    assert events_in(lead_of(BEATS_S)) == events_in(lead_of(without(10.2, 12))) == []


@pytest.mark.parametrize("end_s", [25, 30])
def test_a_long_or_endless_pause_may_be_a_lead_that_came_off(end_s):
    (pause,) = events_in(lead_of(without(10.2, end_s)))
    assert pause.end_s == pytest.approx(end_s, abs=0.4) and "came off" in pause.description


def test_a_held_value_is_either_but_missing_samples_are_no_pause():
    lead = lead_of(BEATS_S)
    lead[2650:3650] = 0
    assert "came off" in events_in(lead)[0].description
    lead[2650:3650] = np.nan
    assert events_in(lead) == []


def test_beats_in_another_lead_rule_a_pause_out():
    paused = lead_of(without(10.2, 16))
    assert events_in(paused, lead_of(BEATS_S)) == []
    assert [event.kind for event in events_in(paused, -paused)] == ["pause"]


def test_a_pause_across_two_blocks_is_one_pause(monkeypatch):
    monkeypatch.setattr(survey, "_BLOCK_S", 12)
    (pause,) = events_in(lead_of(without(6.2, 26)))
    assert (pause.start_s, pause.end_s) == pytest.approx((6.1, 26.1), abs=0.02)


def test_every_other_p_wave_blocked_is_block_but_a_slow_sinus_rhythm_is_not():
    slow = lead_of(BEATS_S[::2])
    (block,) = events_in(slow + p_waves(BEATS_S[1::2] - 0.16))
    assert block.description == BLOCK and block.end_s - block.start_s > 25
    assert events_in(slow) == []


def test_p_waves_alone_are_a_standstill():
    (event,) = events_in(lead_of([]) + p_waves(BEATS_S))
    assert (event.description, event.start_s, event.end_s) == (STANDSTILL, 0, 30)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("samples", [1, 2, 40, 1001, 7500])
def test_short_flat_missing_and_noisy_leads_have_no_events(samples):
    noise = np.random.default_rng(0).normal(0, 0.3, samples)
    for lead in (noise, 0 * noise, np.nan * noise):
        assert events_in(lead) == []


def test_the_flutter_of_a_real_record_is_found_where_it_is_annotated(samples):
    whole = ecgfuse.read(samples("mitdb") / "207.hea")
    start = ecgfuse.Recording(whole.signals[:, : 360 * 120], 360, whole.leads)
    found = [e for e in scan_rhythm(Source.of(start), "II").events if e.kind == "ventricular"]
    assert (found[0].start_s, found[-1].end_s) == pytest.approx((41, 61), abs=4)


def test_the_pauses_of_a_real_record_are_the_annotated_ones(samples):
    header = samples("mitdb") / "232.hea"
    beats_s = np.array([time_s for time_s, _ in aami_beats(header.with_suffix(".atr"))]) - 1000
    annotated_s = beats_s[:-1][np.diff(beats_s) >= 3]
    part = ecgfuse.Recording(ecgfuse.read(header).signals[:1, 360_000:468_000], 360, ("II",))
    found_s = [e.start_s for e in scan_rhythm(Source.of(part), "II").events if e.kind == "pause"]
    expected_s = annotated_s[(annotated_s > 0) & (annotated_s < 300)]
    assert len(found_s) > 3 and found_s == pytest.approx(expected_s, abs=0.1)


def test_a_rate_must_last_half_a_minute_and_a_bigeminy_counts_by_its_mean():
    rr_s = [0.8] * 50 + [0.5] * 80 + [0.8] * 50 + [0.4] * 40 + [0.5, 1.1] * 30 + [1.6] * 25
    intervals = Intervals.outside(np.cumsum(rr_s), [])
    fast, slow = sorted(sustained_rates(intervals, sum(rr_s)), key=lambda event: event.start_s)
    assert (fast.kind, fast.urgent, slow.kind, slow.urgent) == (
        "tachycardia", False, "bradycardia", True
    )  # fmt: skip
    assert (fast.start_s, fast.end_s) == pytest.approx((40, 80), abs=1)


def test_a_holter_summary_worked_by_hand():
    times_s = np.cumsum([0] + [0.98, 1.02] * 30 + [0.5] * 40 + [4.0] + [0.98, 1.02] * 30)
    labels = "N" * 61 + "VVNVVVNVNSSN".ljust(40, "S") + "N" * 61
    beats = [*map(Beat, times_s.tolist(), labels)]
    pause = Event("pause", 80, 84, "pause of 4.0 s")
    holter = summarise(Intervals.outside(times_s, [(100.5, 109.5)]), beats, [pause], 144, 0.0)
    assert (holter.v_beats, holter.v_couplets, holter.v_runs) == (6, 1, 1)
    assert (holter.s_beats, holter.s_couplets, holter.s_runs) == (30, 1, 1)
    assert (holter.highest_bpm, holter.highest_at_s in (60, 70)) == (120, True)
    assert (holter.lowest_bpm, holter.lowest_at_s) == (42, 80)
    assert (holter.longest_pause_s, holter.longest_pause_at_s) == (4, 80)
    assert (holter.sdnn_ms, holter.rmssd_ms) == pytest.approx((20, 40), abs=0.2)
    assert holter.readable_s == 134 and dict(holter.rate_trend)[105] is None
