"""The extensions in examples/, from a study's first experiment to a prediction elsewhere."""

import json
import shutil
from functools import partial

import numpy as np
import pytest
from studies import ROOT, TRAINED, init_study, shell
from typer.testing import CliRunner

import ecgfuse
from ecgfuse import extensions
from ecgfuse.cli import app
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.parallel import map_shards
from ecgfuse.views import VIEWS

pytestmark = pytest.mark.slow

SETTINGS = TRAINED | {
    "dataset.limit": 40,
    "views": {"slope": {"kind": "slope", "size": 32}, "signal": {"kind": "signal"}},
    "encoders.signal": {"kind": "dilated", "width": 4, "depth": 2},
    "fusion.kind": "concat",
    "analyses.explain": True,
}
RECORDING = simulate("SR", 9, 0)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """It is built by a temporary experiment, while git does not track the extensions yet."""
    folder = init_study(tmp_path_factory.mktemp("extended") / "study", SETTINGS)
    shutil.copytree(ROOT / "examples/extensions", folder / "extensions")
    first = shell(folder, "dvc", "exp", "run", "--temp", "--name", "first")
    # DVC warns of no output but those of the two views that the recipe did not have.
    assert first.stderr.count("No file hash info") <= 4
    shell(folder, "dvc", "exp", "apply", "first")
    return folder


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    np.savez(tmp_path / "ecg.npz", II=RECORDING.signals[1], fs=RECORDING.rate_hz)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_report_shows_the_view_and_the_model_holds_no_code(study):
    assert "slope" in (study / "metrics/report.html").read_text("utf-8")
    model = study / "models/model"
    assert {file.suffix for file in model.rglob("*.*")} == {".json", ".safetensors"}
    text = (model / "model.json").read_text()
    assert set(json.loads(text)["card"]["extensions"]) == {"view slope", "encoder dilated"}
    assert ".py" not in text and "ecgfuse_extensions" not in text


def test_dvc_sees_an_edit_in_the_stages_that_use_the_file(study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "copy")
    file = copy / "extensions/slope.py"
    file.write_text(file.read_text().replace("bars >= levels", "bars > levels"))
    shell(copy, "dvc", "repro", "fingerprint")
    stale = set(json.loads(shell(copy, "dvc", "status", "--json").stdout))
    assert stale == {"fingerprint", "render@slope", "train", "analyses", "report"}


def test_outside_its_study_the_model_asks_for_the_folder(study, elsewhere, monkeypatch):
    model, given = study / "models/model", ["--extensions", study / "extensions"]
    with pytest.raises(EcgfuseError, match=r"needs the view 'slope'.*--extensions DIR"):
        ecgfuse.load_model(model)
    done = command("predict", "ecg.npz", "--model", model, "--json", "--report", "a.html", *given)
    assert done.exit_code == 0 and (elsewhere / "a.html").is_file()
    monkeypatch.chdir(study)
    inside = ecgfuse.load_model(model).predict(RECORDING).probabilities
    assert inside and json.loads(done.stdout)[0]["probabilities"] == pytest.approx(inside)


def test_an_edited_extension_brings_a_warning(study, elsewhere, capsys):
    folder = shutil.copytree(study / "extensions", elsewhere / "edited")
    ecgfuse.load_model(study / "models/model", extensions=folder)
    assert capsys.readouterr().err == ""
    (folder / "slope.py").write_text((folder / "slope.py").read_text().replace("255", "25"))
    ecgfuse.load_model(study / "models/model", extensions=folder)
    assert "the view 'slope' (edited/slope.py, line" in capsys.readouterr().err


def test_an_exported_model_needs_its_view_but_not_its_encoder(study, elsewhere):
    model, given = study / "models/model", ["--extensions", study / "extensions"]
    assert command("export", "--folder", "--out", "m", "--model", model, *given).exit_code == 0
    folder = shutil.copytree(study / "extensions", elsewhere / "views")
    (folder / "dilated.py").write_text("import a_package_that_the_light_install_lacks\n")
    found = ecgfuse.load_model("m", extensions=folder).predict(RECORDING).probabilities
    with pytest.raises(EcgfuseError, match=r"dilated\.py, line 1"):
        ecgfuse.load_model(model)
    expected = ecgfuse.load_model(model, extensions=study).predict(RECORDING).probabilities
    assert found and found == pytest.approx(expected, abs=1e-4)


def test_worker_processes_render_an_extension(elsewhere, monkeypatch):
    extensions.use_extensions(ROOT / "examples/extensions")
    work = partial(VIEWS["slope"](size=16, steepest=9).render, rate_hz=RECORDING.rate_hz)
    tasks = [RECORDING.signals[:2], RECORDING.signals[2:4]]
    monkeypatch.setenv("ECGFUSE_WORKERS", "2")
    np.testing.assert_array_equal([*map_shards(work, tasks, "views")], [*map(work, tasks)])
