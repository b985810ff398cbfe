"""Models that a release saved give the answers that they gave."""

import json
import shutil
from dataclasses import asdict

import numpy as np
import pytest
from released_files import RELEASES, SECOND, differences, listed, recorded
from safetensors.numpy import load_file
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.pipeline import denoise, download, encoders, ingest, render, segment, split
from ecgfuse.pipeline.launch import open_study

# Another processor may round a pixel of a view to the next level.
TOLERANCE = 1e-3
SLOW = ("attention-mlp", "frozen-beat-views-joint", "frozen-blend-search-svm")
MODELS = [
    pytest.param(release, name, marks=[pytest.mark.slow] if name in SLOW else [])
    for release in RELEASES
    for name in listed(release, "models/")
]


def changes(old, new):
    """Warnings and the reason for `unreadable` may be worded anew, but stay.

    The heart rate is measured beside the model, so it may improve.
    """
    assert len(new["warnings"]) >= len(old["warnings"])
    if old.get("heart_rate_bpm"):
        assert new["heart_rate_bpm"] == pytest.approx(old["heart_rate_bpm"], rel=0.1)

    def plain(answer):
        timeline = [span | {"reason": bool(span["reason"])} for span in answer["timeline"]]
        free = {"warnings": [], "heart_rate_bpm": None}
        return answer | free | {"reason": bool(answer["reason"]), "timeline": timeline}

    return differences(plain(old), plain(new), TOLERANCE)


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_a_released_model_gives_the_same_answers(released, release, name):
    model = ecgfuse.load_model(released[release] / "models" / name)
    old = recorded(release, f"answers/{name}.json")
    assert (list(model.classes), list(model.leads)) == (old["classes"], old["leads"])
    for call in old["calls"]:
        file = released[release] / "recordings" / call["file"]
        given = file if file.suffix == ".png" else ecgfuse.read(file)
        answer = asdict(model.predict(given, **call["arguments"]))
        assert changes(call["answer"], answer) == [], (call["file"], call["arguments"])


@pytest.mark.parametrize("name", ["diagnosis", "rhythm"])
def test_the_first_release_of_a_built_in_model_gives_the_same_answers(released, name):
    recording = ecgfuse.read(released[SECOND] / "recordings/all-leads/sr.csv")
    found = ecgfuse.load_model(f"{name}@1").predict(recording).probabilities
    assert differences(recorded(SECOND, "built-in.json")[name], found, TOLERANCE) == []


@pytest.mark.slow
def test_fine_tuning_from_diagnosis_starts_from_the_released_weights(released, tmp_path):
    shutil.copy(released[SECOND] / "fine-tuning/params.yaml", tmp_path)
    study = open_study(tmp_path)
    for stage in (download, ingest, denoise, segment, split):
        stage.run(study)
    for view in study.params.views:
        render.run(study, view)
    encoders.run(study)
    for view, kernels in recorded(SECOND, "fine-tuning/kernels.json").items():
        trained = load_file(tmp_path / "models/encoders" / view / "fold0-all.safetensors")
        assert kernels
        for name, values in kernels.items():
            np.testing.assert_allclose(trained[name].ravel()[:4], values, atol=1e-4)


@pytest.mark.parametrize("release", RELEASES)
def test_the_command_line_gives_them_too(released, release, monkeypatch):
    monkeypatch.chdir(released[release] / "study")
    old = {c["file"]: c["answer"] for c in recorded(release, "answers/study.json")["calls"][:4]}
    files = [str(released[release] / "recordings" / name) for name in old]
    done = CliRunner().invoke(app, ["predict", *files, "--json"])
    assert done.exit_code == 0, done.output
    answers = json.loads(done.stdout)
    assert [answer["file"] for answer in answers] == files
    assert [changes(*pair) for pair in zip(old.values(), answers, strict=True)] == [[]] * 4


def test_the_csv_output_keeps_its_columns(released, monkeypatch):
    first = released[RELEASES[0]]
    monkeypatch.chdir(first / "study")
    done = CliRunner().invoke(app, ["predict", str(first / "recordings/sb.csv"), "--csv"])
    old = "file,start_s,end_s,label,uncertain,p_AFIB,p_GSVT,p_SB,p_SR,reason,warnings,error"
    assert set(old.split(",")) <= set(done.stdout.splitlines()[0].split(","))
