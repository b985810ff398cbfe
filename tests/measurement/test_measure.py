import json

import numpy as np
import pytest
import wfdb
from heartbeats import heartbeats

from ecgfuse import EcgfuseError, Recording, read
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.measurement import QUANTITIES, measure, measure_source
from ecgfuse.measurement.waves import mark_waves
from ecgfuse.signal.resample import resample

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def one_lead(lead, rate_hz=250):
    return Recording(np.asarray(lead)[None], rate_hz, ("II",))


def middles(found, wave, lead="II"):
    return [(w.start_s + w.end_s) / 2 for w in found.waves if (w.wave, w.lead) == (wave, lead)]


def bumps(times_s, mv, width_s, seconds=10):
    since = np.arange(250 * seconds)[:, None] / 250 - np.asarray(times_s)
    return (mv * np.exp(-0.5 * (since / width_s) ** 2)).sum(axis=1)


@pytest.fixture(scope="module")
def chapman(samples):
    return lambda number: read(next(samples("chapman").rglob(f"JS{number:05}.hea")))


@pytest.mark.parametrize(("rate_hz", "sign"), [(100, 1), (257, -1), (1000, 1)])
def test_every_beat_is_marked_at_any_rate_and_either_way_up(rate_hz, sign):
    lead, beats = heartbeats(rate_hz, 10, 60)
    found = measure(one_lead(sign * lead, rate_hz))
    np.testing.assert_allclose(middles(found, "QRS"), beats, atol=0.03)
    np.testing.assert_allclose(middles(found, "P"), beats - 0.16, atol=0.02)
    np.testing.assert_allclose(middles(found, "T"), beats + 0.27, atol=0.03)
    assert found.heart_rate_bpm == 60
    # From three widths before the R wave to two and a half after the top of the T wave.
    assert found.qtc_ms == found.qtc_bazett_ms == found.qt_ms == pytest.approx(430, abs=25)
    assert found.qrs_axis_deg is None and "two limb leads" in found.reasons["qrs_axis_deg"]


def test_qt_is_corrected_by_both_formulas():
    found = measure(one_lead(heartbeats(250, 10, 90)[0]))
    assert found.qtc_ms == pytest.approx(found.qt_ms * 1.5 ** (1 / 3), abs=0.3)
    assert found.qtc_bazett_ms == pytest.approx(found.qt_ms * 1.5**0.5, abs=0.3)


@pytest.mark.parametrize("degrees", [-45, 20, 110, -150])
def test_the_axes_are_the_direction_of_the_hearts_vector(degrees):
    lead = heartbeats(250, 6, 70)[0]
    limbs = np.cos(np.radians(degrees - np.array([[0], [60]]))) * lead
    found = measure(Recording(limbs, 250, ("I", "II")))
    for axis in (found.p_axis_deg, found.qrs_axis_deg, found.t_axis_deg):
        assert axis == pytest.approx(degrees, abs=1)


def test_the_st_level_is_measured_from_the_baseline_however_that_wanders():
    lead, beats = heartbeats(250, 10, 60)
    raised = lead + bumps(beats + 0.13, 0.2, 0.06)
    wander = 3 + 0.5 * np.sin(np.arange(len(lead)) / 250)
    found = measure(Recording(np.array([lead, raised, 0 * lead]) + wander, 250, ("V1", "V2", "V3")))
    assert found.st_mv["V1"] == pytest.approx(0, abs=0.03)
    assert found.st_mv["V2"] == pytest.approx(0.2, abs=0.04)
    assert found.st_mv["V3"] is None and "V3" in found.reasons["st_mv.V3"]


def test_ventricular_beats_count_in_the_rate_but_not_in_the_intervals():
    lead, beats = heartbeats(250, 10, 40)
    ectopic = bumps(beats + 0.6, -1.5, 0.035) + bumps(beats + 0.88, 0.6, 0.05)
    plain, mixed = measure(one_lead(lead)), measure(one_lead(lead + ectopic))
    assert mixed.heart_rate_bpm == pytest.approx(80, abs=2)
    assert mixed.qrs_ms == pytest.approx(plain.qrs_ms, abs=8)
    assert mixed.pr_ms == pytest.approx(plain.pr_ms, abs=10)


def test_p_waves_are_marked_without_a_qrs_complex():
    lead, beats = heartbeats(250, 10, 35)
    blocked = measure(one_lead(lead + bumps(beats[:-1] + 0.7, 0.12, 0.02)))
    assert len(middles(blocked, "P")) == 2 * len(beats) - 1
    noise = np.random.default_rng(0).normal(0, 0.004, 2500)
    alone = measure(one_lead(bumps(np.arange(0.5, 9.6, 0.8), 0.15, 0.025) + noise))
    assert [wave.wave for wave in alone.waves] == ["P"] * 12 and alone.heart_rate_bpm is None


def test_p_waves_at_their_own_pace_give_no_pr():
    beats = np.arange(0.6, 30, 1.25)
    lead = bumps(beats, 1, 0.012, 30) + bumps(beats + 0.3, 0.3, 0.05, 30)
    found = measure(one_lead(lead + bumps(np.arange(0.2, 30, 0.71), 0.13, 0.02, 30)))
    assert found.pr_ms is found.p_axis_deg is None and found.qrs_ms


@pytest.mark.parametrize(
    ("lead", "word"),
    [
        (np.zeros(3), "short"),
        (np.zeros(2500), "flat"),
        (np.full(2500, np.nan), "missing"),
        (np.random.default_rng(0).normal(size=2500), "noise"),
        (np.sign(np.sin(np.arange(2500) / 35)), "square"),
        (bumps(np.arange(0.5, 10, 0.8), 1, 0.08), "pulse"),
    ],
)
def test_what_is_no_ecg_is_none_with_a_reason(lead, word):
    found = measure(one_lead(lead))
    assert all(getattr(found, name) is None and word in found.reasons[name] for name in QUANTITIES)
    assert found.st_mv == {"II": None} and found.median_beat is None and not found.waves


def test_only_ecg_channels_are_measured_and_only_recordings_are_taken():
    lead = heartbeats(250, 5, 60)[0]
    assert [*measure(Recording(np.array([lead, lead]), 250, ("Resp", "ECG"))).st_mv] == ["ECG"]
    assert "channel" in measure(Recording(lead[None], 250, ("Resp",))).reasons["qrs_ms"]
    with pytest.raises(EcgfuseError, match=r"ecgfuse\.read"):
        measure("file.hea")


def test_a_long_recording_has_each_beat_once_and_a_typical_stretch_measured():
    # One complex lies on each seam between blocks.
    lead, beats = heartbeats(125, 130, 60, first_s=0.99)
    lead[: 30 * 125] = np.nan
    recording = one_lead(lead, 125)
    found = measure(recording)
    np.testing.assert_allclose(middles(found, "QRS"), beats[(beats > 30.1)], atol=0.03)
    assert found.heart_rate_bpm == 60 and found.end_s - found.start_s == 20
    brief = measure_source(Source.of(recording))
    assert brief.to_dict() == found.to_dict() and len(middles(brief, "QRS")) <= 20
    assert all(brief.start_s < wave.start_s < brief.end_s for wave in brief.waves)


def test_a_record_agrees_with_its_cart_whole_and_as_a_printed_page(chapman):
    recording = chapman(4)
    page = np.full_like(recording.signals, np.nan)
    for k, lead in enumerate(recording.signals):
        shown = slice(k // 3 * 1250, (k // 3 + 1) * 1250)
        page[k, shown] = lead[shown]
    slow = Recording(resample(recording.signals, 500, 100), 100, TWELVE_LEADS)
    for found in map(measure, (recording, slow, Recording(page, 500, TWELVE_LEADS))):
        # GE's values, from the database's table.
        assert found.heart_rate_bpm == pytest.approx(53, abs=1)
        assert (found.qrs_ms, found.qt_ms) == pytest.approx((96, 456), abs=10)
        assert (found.qrs_axis_deg, found.t_axis_deg) == pytest.approx((34, 3), abs=6)
        beat = found.median_beat
        assert beat.leads == TWELVE_LEADS and not found.reasons
        assert 1000 * (beat.qrs_start_s - beat.p_start_s) == pytest.approx(found.pr_ms, abs=0.1)
        assert beat.p_start_s > 0 and beat.t_end_s < beat.signals.shape[1] / beat.rate_hz
        json.dumps(found.to_dict(), allow_nan=False)


def test_fibrillation_has_no_pr(chapman):
    found = measure(chapman(1))
    assert found.pr_ms is None and "fibrillation" in found.reasons["pr_ms"]
    assert found.median_beat.p_start_s is None and found.qrs_ms == pytest.approx(114, abs=15)


def test_marks_lie_near_the_cardiologists(samples):
    path, errors = samples("ludb") / "data" / "2", []
    recording = read(path.with_suffix(".hea"))
    for name, marks in zip(recording.leads, mark_waves(recording.signals, 500), strict=True):
        true = wfdb.rdann(str(path), name.lower()).sample.reshape(-1, 3)[:, ::2] / 500
        marked = np.concatenate([*marks.values()])
        errors += [*np.abs(true[:, None] - marked).max(axis=2).min(axis=1)]
        in_order = marked[marked[:, 0].argsort()].ravel()
        assert (np.diff(in_order) >= 0).all()
    assert np.median(errors) < 0.015 and max(errors) < 0.15
