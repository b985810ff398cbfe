"""Prediction with a small model that was trained on a user's own (simulated) files."""

import io
import json
import shutil
import socket

import numpy as np
import pandas as pd
import pytest
from ecg_writers import write
from studies import TINY, run_study, study_of
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference import chunks
from ecgfuse.pipeline import download, ingest
from ecgfuse.study.stores import open_recordings
from ecgfuse.tables import read_csv

RENAMED = {"SB": "<b>", "GSVT": "=1+1"}
RATE_HZ = 500


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    source = study_of(folder / "source", {"dataset.limit": 40})
    download.run(source)
    ingest.run(source)
    found = open_recordings(source.recordings)
    traces = found.table.assign(label=found.task.labels(found.targets))
    assert set(traces["rate_hz"]) == {RATE_HZ}
    for row, name in enumerate(traces["recording"]):
        save(folder / f"{name}.csv", found.read(row)[0])
    table = {"file": traces["recording"] + ".csv", "label": traces["label"].replace(RENAMED)}
    pd.DataFrame(table | {"patient": traces["patient"]}).to_csv(folder / "labels.txt", index=False)
    changes = {"dataset.name": "custom", "dataset.path": "labels.txt", "split.folds": 2}
    return run_study(folder, TINY | changes)


@pytest.fixture(scope="module")
def model(study):
    return ecgfuse.load_model(study.model)


@pytest.fixture(scope="module")
def files(study):
    return sorted(study.folder.glob("*.csv"))


@pytest.fixture(scope="module")
def lead(files):
    return ecgfuse.read(files[0]).signals[0]


def save(file, lead, rate_hz=RATE_HZ, name="II"):
    pd.DataFrame({"time": np.arange(len(lead)) / rate_hz, name: lead}).to_csv(file, index=False)
    return file


def recording(lead, rate_hz=RATE_HZ, name="II"):
    return ecgfuse.Recording(np.asarray(lead, np.float32)[None], rate_hz, (name,))


def predict(study, *arguments):
    return CliRunner().invoke(app, ["predict", "--model", str(study.model), *map(str, arguments)])


def shares(prediction):
    return list(prediction.probabilities.values())


def test_a_fold_repeats_the_pipeline_and_the_default_is_the_mean_of_folds(study, model):
    table = read_csv(study.metrics / "predictions.csv", ["recording", "predicted"])
    for row in table.groupby("fold").head(2).to_dict("records"):
        ecg = ecgfuse.read(next(study.folder.glob(f"{row['recording']}*")))
        by_fold = [model.predict(ecg, fold=fold) for fold in (0, 1)]
        own = by_fold[row["fold"]]
        assert (own.label, own.uncertain) == (row["predicted"], row["uncertain"])
        assert shares(own) == pytest.approx([row[f"p_{c}"] for c in model.classes], abs=1e-4)
        assert shares(model.predict(ecg)) == pytest.approx(np.mean([*map(shares, by_fold)], 0))


def test_json_goes_on_past_bad_files_and_exits_with_one(study, files, lead, tmp_path):
    shutil.copy(files[0], tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("not an ECG")
    write("edf", tmp_path, np.repeat(lead, 2)[None], 2 * RATE_HZ, ["II"])
    done = predict(study, tmp_path, tmp_path / "absent.csv", "--json")
    results = json.loads(done.stdout)
    assert done.exit_code == 1 and len(results) == 4
    bad = [each for each in results if "error" in each]
    assert [set(each) for each in bad] == [{"file", "error"}] * 2
    assert all(each["file"] in each["error"] for each in bad)
    first, second = (each for each in results if each not in bad)
    assert {"file", "label", "probabilities", "warnings"} < set(first)
    assert first["label"] == second["label"]


def test_labels_stay_text_in_the_table_and_in_csv(study, files):
    table = predict(study, files[0])
    assert table.exit_code == 0 and table.stdout.split()[:4] == ["file", "label", "<b>", "=1+1"]
    cells = pd.read_csv(io.StringIO(predict(study, *files[:8], "--csv").stdout))
    assert "'=1+1" in set(cells["label"]) and "=1+1" not in set(cells["label"])


def test_a_missing_lead_lists_those_present_and_lead_substitutes(model, lead):
    with pytest.raises(EcgfuseError, match=r"no lead II.*Its leads are V5.*--lead V5"):
        model.predict(recording(lead, name="V5"))
    found = model.predict(recording(lead, name="V5"), lead="v5")
    assert found.warnings == ["lead V5 stands in for II, on which the model was trained"]
    assert shares(found) == shares(model.predict(recording(lead)))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda x: np.zeros_like(x), "flat"),
        (lambda x: np.clip(x - np.median(x), -0.03, 0.03), "clipped"),
        (lambda x: np.random.default_rng(0).normal(0, 0.3, len(x)), "noise"),
        (lambda x: np.random.default_rng(0).normal(0, 0.3, 5 * RATE_HZ), "too short"),
        (lambda x: x[: 3 * RATE_HZ], "too short: 3 s"),
        (lambda x: np.where(np.arange(len(x)) // RATE_HZ == 4, np.nan, x), "missing"),
    ],
    ids=["flat", "clipped", "noise", "5 s of noise", "short", "long gap"],
)
def test_a_spoilt_signal_is_unreadable(spoil, reason, study, lead, tmp_path):
    done = predict(study, save(tmp_path / "x.csv", spoil(lead)), "--json")
    (result,) = json.loads(done.stdout)
    assert (done.exit_code, result["label"], result["probabilities"]) == (1, "unreadable", {})
    assert reason in result["reason"]


def test_short_gaps_are_bridged_and_reported(model, lead):
    holed = lead.copy()
    holed[1000:1004] = holed[3000:3003] = np.nan
    found = model.predict(recording(holed))
    assert found.label == model.predict(recording(lead)).label
    assert found.warnings == ["2 short gaps in the signal, bridged by interpolation"]


def test_rates_and_units(study, model, lead, tmp_path):
    np.savetxt(tmp_path / "bare.txt", lead * 1000)
    assert "--rate" in predict(study, tmp_path / "bare.txt").stderr
    assert "at least 90 Hz" in predict(study, tmp_path / "bare.txt", "--rate", 50).stderr
    (result,) = json.loads(predict(study, tmp_path / "bare.txt", "--rate", 500, "--json").stdout)
    assert "microvolts" in " ".join(result["warnings"])
    expected = model.predict(recording(lead)).probabilities
    assert result["probabilities"] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_a_slow_recording_is_warned_of_only_if_the_model_needs_more(model, lead, tmp_path):
    slow = recording(lead[::5], 100)
    assert model.predict(slow).warnings == []
    wide = run_study(tmp_path, TINY | {"dataset.limit": 24, "denoise.steps": []})
    warnings = ecgfuse.load_model(wide.model).predict(slow).warnings
    assert "nothing above 50 Hz" in warnings[0] and "simulated" in warnings[1]


def test_a_long_recording_has_a_timeline_that_does_not_depend_on_the_pieces(
    model, files, monkeypatch
):
    parts = [ecgfuse.read(file).signals[0] for file in files[:12]]
    parts[5] = np.zeros_like(parts[5])
    long = recording(np.concatenate(parts))
    whole = model.predict(long)
    assert [(span.start_s, span.end_s) for span in whole.timeline] == [
        (start, start + 10) for start in range(0, 120, 10)
    ]
    assert [k for k, span in enumerate(whole.timeline) if span.label == "unreadable"] == [5]
    assert "1 stretch of lead II left out" in whole.warnings[0]
    monkeypatch.setattr(chunks, "CHUNK_S", 25)
    for span, expected in zip(model.predict(long).timeline, whole.timeline, strict=True):
        assert span.probabilities == pytest.approx(expected.probabilities, abs=1e-3)


@pytest.mark.slow
def test_a_beat_model_gives_a_verdict_per_beat(lead, tmp_path):
    beats = run_study(tmp_path, TINY | {"dataset.limit": 24, "segment": {"kind": "beats"}})
    found = ecgfuse.load_model(beats.model).predict(recording(lead))
    assert len(found.timeline) >= 5 and sum(shares(found)) == pytest.approx(1)
    assert {round(span.end_s - span.start_s, 2) for span in found.timeline} == {0.64}


def test_a_copied_model_needs_no_network_and_no_study(study, model, lead, tmp_path, monkeypatch):
    copy = shutil.copytree(study.model, tmp_path / "elsewhere")
    assert {file.suffix for file in copy.rglob("*.*")} == {".json", ".safetensors"}
    text = (copy / "model.json").read_text()
    assert str(study.folder) not in text
    (copy / "model.json").write_text(text, newline="\r\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("opened a connection"))
    assert ecgfuse.load_model("elsewhere").predict(recording(lead)) == model.predict(
        recording(lead)
    )


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("model.json", lambda b: b[:200], "model.json is missing or damaged"),
        ("model.json", lambda b: b.replace(b"AFIB", b"AFIX"), "model.json is missing or damaged"),
        ("model.json", lambda b: b.replace(b'"version": ', b'"version": 9'), "Upgrade ecgfuse"),
        ("heads/fold1-all.safetensors", lambda b: b[:-1] + b"?", "fold1-all.* damaged"),
        ("encoders/binary/frozen.safetensors", None, "frozen.safetensors is missing"),
        ("model.json", None, "not a saved model"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(name, change, message, study, tmp_path):
    file = shutil.copytree(study.model, tmp_path / "model") / name
    file.write_bytes(change(file.read_bytes())) if change else file.unlink()
    with pytest.raises(EcgfuseError, match=message):
        ecgfuse.load_model(tmp_path / "model")
