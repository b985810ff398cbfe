from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from heartbeats import heartbeats

from ecgfuse.errors import EcgfuseError
from ecgfuse.pipeline import denoise, segment
from ecgfuse.signal.denoise import Butterworth, DenoiseOptions
from ecgfuse.signal.segment import Beats, Window
from ecgfuse.store import create_store, open_array, read_attributes, read_table, write_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import read_block, write_block

DENOISE = DenoiseOptions(rate_hz=100, steps=(Butterworth(low_hz=0.5, high_hz=40),))


def ecg(seconds=10, bpm=60):
    return heartbeats(250, seconds, bpm)[0].astype(np.float32)


def cut(folder, recordings, segmenter, marks=()):
    """Run both stages on `{name: [leads at 250 Hz]}`, two recordings a block."""
    study = Study(SimpleNamespace(denoise=DENOISE, segment=segmenter), folder, folder)
    names, tables = list(recordings), []
    with create_store(study.recordings, dataset="made", classes=names, leads=["I", "II"]) as store:
        for block, at in enumerate(range(0, len(names), 2)):
            members = [(n, *each) for n in names[at : at + 2] for each in enumerate(recordings[n])]
            table = pd.DataFrame(
                {"recording": n, "patient": n, "label": "" if marks else n, "lead": "I" * (i + 1)}
                for n, i, _ in members
            )
            tables.append(table.join(write_block(store, block, [m[2] for m in members])))
        traces = pd.concat(tables, ignore_index=True).assign(
            database="made", sex="", age=np.nan, official="", content="", rate_hz=250.0
        )
        write_table(store, "traces", traces)
        write_table(store, "beats", pd.DataFrame(marks, columns=["recording", "time_s", "label"]))
        write_table(store, "excluded", pd.DataFrame({"recording": ["old"], "reason": ["unread"]}))
    denoise.run(study)
    segment.run(study)
    return study, read_table(study.segments, "segments")


def test_stored_segments_are_what_the_library_cuts(tmp_path):
    recordings = {f"r{k}": [ecg(20, 50 + 9 * k), -ecg(20, 50 + 9 * k)] for k in range(5)}
    windows = Window(length_s=2, step_s=0.25)
    study, table = cut(tmp_path, recordings, windows)
    clean = [DENOISE.apply(lead, 250) for leads in recordings.values() for lead in leads]
    starts, rows = zip(*(windows.cut(lead, 100) for lead in clean), strict=True)
    stored = open_array(study.segments, "signals")
    assert len(table) > 2 * stored.shards[0]
    np.testing.assert_array_equal(stored[...], np.concatenate(rows))
    np.testing.assert_allclose(table.start_s, np.concatenate(starts) / 100)
    assert (table.label == table.recording).all()
    traces = read_table(study.denoised, "traces")
    assert set(traces.rate_hz) == {100}
    np.testing.assert_array_equal(read_block(study.denoised, traces[-1:])[0], clean[-1])


def test_leads_without_segments_are_listed(tmp_path, capsys):
    recordings = {
        "flat": [np.full(2500, 3.0)],
        "gone": [np.full(2500, np.nan)],
        "half": [ecg(), np.zeros(2500)],
        "noisy": [np.random.default_rng(0).normal(size=2500)],
        "short": [ecg(4)],
    }
    study, table = cut(tmp_path, recordings, Window())
    assert table.recording.tolist() == ["half", "noisy"]
    assert (study.metrics / "excluded.csv").read_text().splitlines() == [
        "recording,reason",
        "old,unread",
        "flat,lead I is flat",
        "gone,lead I has only missing samples",
        "half,lead II is flat",
        'short,"lead I is too short: 4 s, and a segment is 10 s"',
    ]
    assert "skipped 4 leads" in capsys.readouterr().err
    attributes = read_attributes(study.segments)
    assert (attributes["classes"], attributes["rate_hz"]) == (["half", "noisy"], 100)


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


def test_a_partly_known_label_is_not_a_class():
    table = pd.DataFrame({"label": ["AFIB", "?other;?sinus", "?odd"]})
    classes = ["?odd", "AFIB", "absent", "other", "sinus"]
    assert segment._classes({"classes": classes}, table) == ["?odd", "AFIB", "other", "sinus"]
    assert segment._classes({"classes": classes, "multilabel": True}, table) == classes
