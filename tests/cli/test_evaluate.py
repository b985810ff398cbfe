"""`ecgfuse evaluate`, on simulated recordings unless a test takes `samples`."""

import json
import tempfile

import numpy as np
import pytest
from studies import RHYTHM, metrics, run_study
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.overlap import describe_overlap
from ecgfuse.inference.predictor import Predictor
from ecgfuse.workflows import external
from ecgfuse.workflows.external_data import choose_dataset

RHYTHMS = ["AFIB", "GSVT", "SB", "SR"] * 2
STUDY = RHYTHM | {
    "dataset.limit": 40,
    "dataset.leads": ["II", "V1"],
    "segment.length_s": 5,
    "fusion.leads": "joint",
    "split.folds": 2,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("study"), STUDY)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A file for each of `RHYTHMS`, at 250 Hz, which it does not state.

    Lead I is another patient's, so that using it changes the rhythm.
    """
    folder = tmp_path_factory.mktemp("files")
    for k, rhythm in enumerate(RHYTHMS):
        signals = simulate(rhythm, 7, k, rate_hz=250).signals[[0, 1, 6]].T
        signals[:, 0] = simulate(rhythm, 8, k, rate_hz=250).signals[1]
        np.savetxt(folder / f"{k}.csv", signals, "%.3f", ",", header="I,II,V1", comments="")
    return folder


@pytest.fixture
def evaluate(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        command = ["evaluate", "--model", study.model, *arguments]
        return CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False)

    return run


@pytest.fixture
def own(evaluate, files):
    def run(labels, *arguments):
        rows = [f"{k}.csv,{label},p{k // 2}" for k, label in enumerate(labels)]
        (files / "labels.csv").write_text("\n".join(["file,label,patient", *rows]))
        return evaluate("--dataset", "custom", "--path", files / "labels.csv", *arguments)

    return run


def scores_of(own, labels, *arguments):
    return json.loads(own(labels, "--rate", 250, "--json", *arguments).stdout)


def warned(result, words):
    return any(words in text for text in result["warnings"])


def card_with(study, **changes):
    return Predictor(study.model).card.model_copy(update=changes)


@pytest.mark.parametrize("fold", [None, 1])
def test_the_scores_are_those_of_predict(fold, own, study, files, monkeypatch):
    monkeypatch.setattr(external, "_TASK_WINDOWS", 3)  # so that recordings span tasks
    result = scores_of(own, RHYTHMS, *(["--fold", fold] if fold else []))
    model = ecgfuse.load_model(study.model)
    answers = [model.predict(ecgfuse.read(files / f"{k}.csv", 250), fold=fold) for k in range(8)]
    pairs = list(zip(answers, RHYTHMS, strict=True))
    assert result["accuracy"] == np.mean([answer.label == truth for answer, truth in pairs])
    loss = -np.mean([np.log(answer.probabilities[truth]) for answer, truth in pairs])
    assert result["log_loss"] == pytest.approx(loss, abs=1e-4)
    assert (result["units"], result["patients"]) == (8, 4)


def test_json_has_the_keys_of_a_study_and_nothing_is_left_behind(own, study, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result, inside = scores_of(own, RHYTHMS), metrics(study.folder)
    assert set(inside) <= set(result) and set(inside["interval"]) == set(result["interval"])
    assert result["leaked_patients"] is None and warned(result, "Nothing tells")
    assert warned(result, "trained on simulated data") and not result["simulated"]
    assert not [path for path in tmp_path.iterdir() if not path.name.startswith("torch")]


def test_labels_match_in_any_case_and_other_classes_are_counted(own):
    labels = ["afib", "paced", "Sb", "paced", "afib", "VT", "Sb", "", "afib"]
    result = scores_of(own, labels)
    assert [own["units"] for own in result["per_class"].values()] == [2, 0, 2, 0]
    assert result["other_classes"] == {"VT": 1, "paced": 2} and warned(result, "no GSVT, SR")
    assert [each["recording"] for each in result["excluded"]] == ["7.csv", "8.csv"]
    shown = own(labels, "--rate", 250)
    assert "leaked patients: unknown" in shown.stdout and "no such file" in shown.stdout
    assert "paced (2)" in shown.stderr and "metrics/" not in shown.stderr


def test_one_class_has_no_auc(own):
    result = scores_of(own, ["SR", "SR"])
    assert result["macro_auc"] is None and result["baselines"]["majority"]["accuracy"] == 1
    assert "macro_auc" not in own(["SR", "SR"], "--rate", 250).stdout


def test_a_lead_can_stand_in(own):
    result = scores_of(own, RHYTHMS, "--lead", "i", "--lead", "V1")
    assert warned(result, "Lead I stands in for II") and not warned(result, "for V1")
    assert result["log_loss"] != scores_of(own, RHYTHMS)["log_loss"]


def test_the_training_database_is_not_called_unseen(evaluate):
    result = json.loads(evaluate("--dataset", "simulated", "--limit", 6, "--json").stdout)
    assert result["units"] == 6 and result["simulated"]
    assert result["leaked_patients"] is None and warned(result, "may have seen these patients")


@pytest.mark.parametrize(
    ("trained", "scored", "known"),
    [
        ("chapman", "chapman-figshare", True),
        ("chapman-denoised", "chapman", True),
        ("ptbxl", "ptbxl-500", True),
        ("cvd10", "ptbdb", True),
        ("custom", "ptbxl", True),
        ("from-a-later-version", "ptbxl", True),
        ("cinc2017+ptbxl", "ptbxl-500", True),
        ("cinc2017+ptbxl", "sph", False),
        ("chapman", "ptbxl", False),
        ("simulated", "chapman", False),
    ],
)
def test_which_databases_may_share_people(trained, scored, known):
    doubt = describe_overlap(trained, scored)
    assert bool(doubt) == known


def test_the_task_follows_the_models_classes(study):
    def task(name, *classes):
        return choose_dataset(card_with(study, classes=classes), name).task_name

    assert task("ptbxl", "AFIB", "SR") == "rhythm4"
    assert task("ptbxl", "mi", "Normal", "SR") == "normal-mi-lbbb"
    assert task("mitdb", "AFIB", "other", "sinus") == "rhythm"
    assert task("incartdb", "CAD", "MI") == "diagnosis"
    with pytest.raises(EcgfuseError, match="labels single beats, and the model reads windows"):
        task("incartdb", "N", "V")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ptbx", "did you mean 'ptbxl'"),
        ("ptbxl --task rhythms", "--task: unknown"),
        ("ptbxl --task normal-mi-lbbb", "no class in common"),
        ("ptbxl --rate 100", "describe your own files"),
        ("ptbxl --lead I", "once for each"),
        ("ptbxl --lead I --lead X9", "has no lead X9"),
        ("ptbxl --limit 0", "limit"),
        ("ptbxl --fold 2", "no fold 2"),
        ("custom", "Pass --path"),
        ("custom --path nowhere.csv", "nowhere.csv does not exist. Set --path"),
    ],
)
def test_bad_options_are_refused(arguments, words, evaluate):
    with pytest.raises(EcgfuseError, match=words):
        evaluate("--dataset", *arguments.split())


def test_files_of_no_use_are_refused_in_the_commands_words(own):
    with pytest.raises(EcgfuseError, match=r"no class in common.*cat, dog"):
        own(["dog", "cat"], "--rate", 250)
    with pytest.raises(EcgfuseError, match="--rate") as refusal:
        own(RHYTHMS)
    assert "params.yaml" not in str(refusal.value)


def test_another_hospital_has_no_leak(evaluate, samples):
    samples("ptbxl")
    result = json.loads(evaluate("--dataset", "ptbxl", "--limit", 10, "--json").stdout)
    assert result["task"] == "rhythm4" and result["leaked_patients"] == 0
    assert result["units"] + len(result["excluded"]) == 10


@pytest.mark.slow
def test_beats_are_scored_singly(tmp_path, samples):
    samples("mitdb")
    changes = {
        "dataset": {"name": "mitdb", "classes": ["N", "V"], "limit": 12, "max_seconds": 200},
        "segment.limit": 60,
        "views": {"beat": {"kind": "signal"}},
        "encoders.default": {"kind": "identity"},
        "split.folds": 1,
    }
    predictor = Predictor(run_study(tmp_path, changes, "mitdb-beats").model)
    result = external.score_on(predictor, choose_dataset(predictor.card, "mitdb", limit=1)).scores
    # The publisher lists 33 atrial premature beats in record 100.
    assert (result["unit"], result["units"], result["other_classes"]) == ("segment", 60, {"S": 33})
