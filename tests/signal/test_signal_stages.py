from types import SimpleNamespace

import numpy as np
import pytest
from heartbeats import heartbeats
from stored import segments_of, store_recordings

from ecgfuse.errors import EcgfuseError
from ecgfuse.pipeline import denoise, segment
from ecgfuse.signal.denoise import Butterworth, DenoiseOptions
from ecgfuse.signal.segment import Beats, Window
from ecgfuse.store import (
    digest,
    read_array,
    read_attributes,
    read_table,
)
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import StoredBlocks, open_cohort
from ecgfuse.tasks import task_for

DENOISE = DenoiseOptions(rate_hz=100, steps=(Butterworth(low_hz=0.5, high_hz=40),))


def ecg(seconds=10, bpm=60):
    return heartbeats(250, seconds, bpm)[0].astype(np.float32)


def cut(folder, recordings, segmenter, marks=()):
    """Run both stages on `{name: [leads at 250 Hz]}`, two recordings a block."""
    study = Study(SimpleNamespace(denoise=DENOISE, segment=segmenter), folder, folder)
    store_recordings(study.recordings, recordings, 250, beats=marks, excluded=[("old", "unread")])
    denoise.run(study)
    segment.run(study)
    cohort = open_cohort(study)
    return study, cohort.table.assign(label=cohort.task.labels(cohort.targets))


def test_stored_segments_are_what_the_library_cuts(tmp_path):
    recordings = {f"r{k}": [ecg(20, 50 + 9 * k), -ecg(20, 50 + 9 * k)] for k in range(5)}
    windows = Window(length_s=2, step_s=0.25)
    study, table = cut(tmp_path, recordings, windows)
    clean = [DENOISE.apply(lead, 250) for leads in recordings.values() for lead in leads]
    starts, rows = zip(*(segments_of(windows, lead, 100) for lead in clean), strict=True)
    cohort, order = open_cohort(study), np.random.default_rng(0).permutation(len(table))
    np.testing.assert_allclose(
        cohort.rows["segments"][order], np.concatenate(rows)[order], atol=1e-5
    )
    np.testing.assert_allclose(table.start_s, np.concatenate(starts) / 100)
    assert (table.label == table.recording).all() and cohort.rate_hz == 100
    np.testing.assert_allclose(cohort.recordings.read(4), clean[-2:], atol=1e-6)


def test_leads_are_denoised_together_as_each_is_alone():
    gapped, held = ecg(), ecg()
    gapped[100:400], held[1000:1600] = np.nan, 0.3
    leads = np.array([ecg(), gapped, ecg(bpm=90), held, 0 * held])
    alone = [DENOISE.apply(lead, 250) for lead in leads]
    np.testing.assert_allclose(DENOISE.apply_to_leads(leads, 250), alone, atol=1e-6)


def test_whole_microvolts_are_stored_as_integers_and_nothing_is_lost(tmp_path):
    whole = (np.arange(-3000, 3000) / 1000).astype(np.float32)
    blocks = [whole, whole + 1e-4, np.append(whole, np.float32(40)), np.append(whole, np.nan)]
    for number, values in enumerate(each.astype(np.float32) for each in blocks):
        StoredBlocks(tmp_path)[number] = values
        np.testing.assert_array_equal(StoredBlocks(tmp_path)[number], values, strict=True)
    kinds = [read_array(tmp_path, f"block00000{k}").dtype.kind for k in range(4)]
    assert kinds == [*"ifff"]


def test_the_segments_store_changes_whenever_the_samples_do(tmp_path):
    stores = [cut(tmp_path / str(k), {"a": [ecg() * k]}, Window())[0].segments for k in (1, 2)]
    assert digest(stores[0]) != digest(stores[1])


def test_leads_without_segments_are_listed(tmp_path, capsys):
    recordings = {
        "flat": [np.full(2500, 3.0), np.full(2500, np.nan)],
        "half": [ecg(), np.zeros(2500)],
        "noisy": np.random.default_rng(0).normal(size=(2, 2500)),
        "short": [ecg(4)] * 2,
    }
    study, table = cut(tmp_path, recordings, Window())
    assert table.recording.tolist() == ["half", "noisy", "noisy"]
    assert (study.metrics / "excluded.csv").read_text().splitlines()[:6] == [
        "recording,reason",
        "old,unread",
        "flat,lead I is flat",
        "flat,lead II has only missing samples",
        "half,lead II is flat",
        'short,"lead I is too short: 4 s, and a segment is 10 s"',
    ]
    assert "skipped 5 leads" in capsys.readouterr().err
    assert open_cohort(study).task.classes == ("half", "noisy")


def test_a_gap_in_one_lead_does_not_put_the_leads_out_of_step(tmp_path):
    gapped = ecg(20)
    gapped[100:400] = np.nan
    _, table = cut(tmp_path, {"a": [ecg(20), gapped]}, Window(length_s=5, limit=2))
    assert list(zip(table.lead, table.start_s, strict=True)) == [("I", 0), ("I", 5), ("II", 5)]


def test_a_limit_spreads_beats_over_the_lead(tmp_path):
    _, table = cut(tmp_path, {"a": [ecg(30)]}, Beats(limit=3))
    np.testing.assert_allclose(table.start_s + 0.24, [5.5, 15.5, 25.5], atol=0.011)


def test_the_publishers_marks_give_positions_and_labels(tmp_path):
    marks = [("a", 0.1, "F"), ("a", 2.0, "N"), ("a", 3.25, "V")]
    study, table = cut(tmp_path, {"a": [ecg()], "b": [ecg()]}, Beats(), marks)
    assert table.label.tolist() == read_attributes(study.segments)["classes"] == ["N", "V"]
    np.testing.assert_allclose(table.start_s, [1.76, 3.01])
    assert read_table(study.segments, "excluded").reason[1] == "lead I has no labelled beats to cut"
    with pytest.raises(EcgfuseError, match=r"Set segment\.kind to beats"):
        cut(tmp_path, {"a": [ecg()]}, Window(), marks)


def test_no_segments_at_all_is_an_error_with_the_cause(tmp_path):
    with pytest.raises(EcgfuseError, match="a: lead I is too short"):
        cut(tmp_path, {"a": [ecg(3)]}, Window())


def test_bytes_do_not_depend_on_the_workers(tmp_path, monkeypatch):
    recordings = {f"r{k}": [ecg(60, 70 + k)] for k in range(6)}
    built = []
    for workers in "12":
        monkeypatch.setenv("ECGFUSE_WORKERS", workers)
        cut(tmp_path / workers, recordings, Beats())
        files = [path for path in (tmp_path / workers).rglob("*") if path.is_file()]
        built.append({path.relative_to(tmp_path / workers): path.read_bytes() for path in files})
    assert built[0] == built[1]


def test_a_class_is_kept_if_some_segment_may_belong_to_it():
    task = task_for(["AFIB", "absent", "other", "sinus"])
    targets = task.targets(["AFIB", "?other;?sinus"])
    assert task.kept_classes(targets).tolist() == [True, False, True, True]
    assert task_for(task.classes, "findings").kept_classes(targets).all()
