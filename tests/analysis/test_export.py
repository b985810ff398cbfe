"""ONNX export, of models trained on simulated recordings."""

import json
import shutil

import numpy as np
import pytest
import torch
from studies import RHYTHM, ROOT, TINY, TRAINED, run_study, shell, study_of
from typer.testing import CliRunner

from ecgfuse.cli import app
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.inference.heads import HEADS
from ecgfuse.inference.predictor import Predictor
from ecgfuse.library.model import Model
from ecgfuse.pipeline import render
from ecgfuse.study.stores import open_cohort
from ecgfuse.training import export, export_graph
from ecgfuse.workflows import in_process

onnxruntime = pytest.importorskip("onnxruntime")

TWO_LEADS = {"dataset.leads": ["II", "V1"], "dataset.limit": 24}
TABLES = {"views": {"mean": {"kind": "rhythm"}, "linear": {"kind": "rhythm"}}}
SMALL = {
    "timm": {"weights": "random", "stage": 1},
    "googlenet": {"weights": "random", "stage": 2},
    "blendnet": {"channels": [4]},
    "lstm": {"width": 8, "patch": 250},
    "transformer": {"width": 8, "patch": 250, "layers": 1},
    "resnet1d": {"channels": [4]},
}
VIEW_FOR = {
    "image": {"kind": "trace", "size": 32},
    "signal": {"kind": "signal"},
    "table": {"kind": "rhythm"},
}
DENSE = {"training.epochs": 1, "head.kind": "dense"}
MAPS = TRAINED | DENSE | {"views": {"a": VIEW_FOR["image"], "b": VIEW_FOR["image"]}}

JOININGS = {
    "blend-shared": TABLES | {"fusion.alpha": 0.3, "split.folds": 2},
    "concat-joint-mlp": TABLES
    | {"fusion.kind": "concat", "fusion.leads": "joint", "head.kind": "mlp"},
    "vote-separate": TABLES
    | {"fusion.kind": "vote", "fusion.leads": "separate", "calibration.method": "none"},
    "stack": TABLES | {"fusion.kind": "stack", "split.folds": 1},
    "dense-separate-max": MAPS
    | {"fusion.leads": "separate", "fusion.alpha": "learn", "training.top.pooling": "max"},
    "dense-vote-folds": MAPS
    | {"fusion.kind": "vote", "split.folds": 2, "training.top.pooling": "average"},
    "maps-joint": MAPS | {"fusion.leads": "joint", "head.kind": "logistic"},
}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """`fit(changes)` gives the predictor, and five windows."""
    cut = study_of(tmp_path_factory.mktemp("cut"), RHYTHM | TWO_LEADS)
    in_process.prepare(cut)
    cohort = open_cohort(cut)
    signals = cohort.windows(cohort.segments[:5])

    def run(changes):
        study = study_of(tmp_path_factory.mktemp("study"), changes | TWO_LEADS)
        shutil.copytree(cut.data, study.data)
        for view in study.params.views:
            render.run(study, view)
        in_process.fit(study)
        return Predictor(study.model), signals

    return run


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    changes = RHYTHM | {"dataset.limit": 24, "split.folds": 2}
    return run_study(tmp_path_factory.mktemp("one-lead"), changes).model


def command(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False)


def assert_file_repeats(predictor, signals, target):
    export.export_onnx(predictor, target)
    (found,) = onnxruntime.InferenceSession(target).run(None, export.inputs_of(predictor, signals))
    expected = export.saved_answers(predictor, signals, predictor.fold_numbers(None))
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("name", JOININGS)
def test_the_graph_repeats_every_fusion_and_lead_mode(name, fit):
    predictor, signals = fit(JOININGS[name])
    folds = predictor.fold_numbers(None)
    views = map(torch.from_numpy, export.inputs_of(predictor, signals).values())
    with torch.no_grad():
        found = export_graph.Graph(predictor, folds).eval()(*views)
    np.testing.assert_allclose(
        found,
        export.saved_answers(predictor, signals, folds),
        atol=1e-5,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", JOININGS)
def test_every_fusion_and_lead_mode_converts(name, fit, tmp_path):
    assert_file_repeats(*fit(JOININGS[name]), tmp_path / "model.onnx")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ENCODERS)
def test_every_encoder_converts(kind, fit, tmp_path):
    changes = {
        "views": {"v": VIEW_FOR[ENCODERS[kind].takes[0]]},
        "encoders": {"v": {"kind": kind} | SMALL.get(kind, {})},
        "fusion.kind": "concat",
    }
    trained = DENSE if ENCODERS[kind]().needs_training else {}
    assert_file_repeats(*fit(TINY | changes | trained), tmp_path / "model.onnx")


@pytest.mark.slow
@pytest.mark.parametrize("fold", [None, 1])
def test_the_file_answers_as_predict_does(fold, model, tmp_path):
    arguments = ["--model", model, *(["--fold", fold] if fold else []), "--out"]
    assert command(*arguments, tmp_path / "a.onnx").stdout == ""
    session = onnxruntime.InferenceSession(tmp_path / "a.onnx")
    notes = {key: json.loads(v) for key, v in session.get_modelmeta().custom_metadata_map.items()}
    predictor, recording = Predictor(model), simulate("AFIB", 5, 0)
    clean = predictor.card.denoise.apply(recording.signals[1], recording.rate_hz)
    views = export.inputs_of(
        predictor,
        predictor.card.segment.windows([clean], [np.zeros(1, int)], predictor.card.denoise.rate_hz)[
            0
        ],
    )
    found = dict(zip(notes["classes"], session.run(["probabilities"], views)[0][0], strict=True))
    assert found == pytest.approx(
        Model(predictor).predict(recording, fold=fold).probabilities, abs=1e-5
    )
    assert notes["folds"] == ([fold] if fold else [0, 1])
    command(*arguments, tmp_path / "b.onnx")
    content = (tmp_path / "a.onnx").read_bytes()
    assert content == (tmp_path / "b.onnx").read_bytes() and bytes(ROOT) not in content


@pytest.mark.slow
def test_a_graph_that_disagrees_is_not_written(model, tmp_path, monkeypatch):
    monkeypatch.setattr(export_graph, "_mean", lambda probabilities: probabilities[0])
    (tmp_path / "model.onnx").write_bytes(b"earlier")
    with pytest.raises(EcgfuseError, match="differ from the saved model's"):
        command("--model", model, "--out", tmp_path / "model.onnx")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize("kind", sorted(set(HEADS) - {"logistic", "mlp", "dense"}))
def test_other_heads_say_that_they_cannot_be_exported(kind, fit, tmp_path):
    predictor, _ = fit(TABLES | {"fusion.kind": "vote", "fusion.heads": {"mean": {"kind": kind}}})
    with pytest.raises(EcgfuseError, match=rf"head \({kind}\).*logistic, mlp, dense"):
        export.export_onnx(predictor, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_folder_with_graphs_predicts_alike_without_pytorch(fit, tmp_path):
    predictor, _ = fit(
        MAPS | {"encoders.default.channels": [8, 16], "encoders.default.pooling": "height"}
    )
    command("--model", predictor.name, "--folder", "--out", tmp_path / "fast")
    recording = simulate("SB", 5, 0)
    np.savez(tmp_path / "x.npz", signals=recording.signals)
    script = f"""import ecgfuse, numpy, sys
ecg = ecgfuse.Recording(numpy.load("x.npz")["signals"], {recording.rate_hz}, {recording.leads})
print([*ecgfuse.load_model("fast").predict(ecg).probabilities.values()])
assert not {{"torch", "pandas", "zarr"}} & set(sys.modules)"""
    found = json.loads(shell(tmp_path, "python", "-c", script).stdout)
    expected = Model(predictor).predict(recording).probabilities.values()
    assert found == pytest.approx([*expected], abs=1e-5)
    with pytest.raises(EcgfuseError, match="exists and is not a saved model"):
        command("--model", predictor.name, "--folder", "--out", tmp_path)


def test_bad_requests_are_refused(model, tmp_path, monkeypatch):
    with pytest.raises(EcgfuseError, match=r"not an \.onnx file"):
        command("--model", model, "--out", model / "model.json")
    with pytest.raises(EcgfuseError, match="no fold 2"):
        command("--model", model, "--out", tmp_path / "model.onnx", "--fold", 2)
    monkeypatch.setattr(export, "find_spec", lambda name: name != "onnxscript")
    with pytest.raises(EcgfuseError, match=r"needs onnxscript.*`export` extra"):
        command("--model", model, "--out", tmp_path / "model.onnx")
