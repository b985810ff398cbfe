import json
import os
import subprocess
import sys

import numpy as np
import pytest
from cohorts import guesses, predictions

from ecgfuse.cli.compare import compare
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.comparison import compare_predictions
from ecgfuse.evaluation.predictions import write_predictions

CLASSES, TRUTH, NAMES = list("abc"), np.arange(150) % 3, ("old", "new")


def table(skill, **columns):
    probabilities = guesses(TRUTH, 3, np.random.default_rng(0), skill)
    return predictions(TRUTH, probabilities, CLASSES, **columns)


def accuracy(skill):
    return pytest.approx((table(skill)["label"] == table(skill)["predicted"]).mean(), abs=1e-6)


def run(*command):
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A study in a subfolder of a repository, with a weak model committed."""
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    folder = tmp_path / "study"
    write_predictions(folder / "metrics/predictions.csv", table(1))
    (folder / "dvc.yaml").write_text("stages: {}\n")
    monkeypatch.chdir(folder)
    run("git", "init", "-b", "main", str(tmp_path))
    run("git", "config", "user.name", "Test")
    run("git", "config", "user.email", "test@example.invalid")
    run("git", "add", ".")
    run("git", "commit", "-m", "Start")
    return folder


@pytest.fixture
def scores(capsys):
    def of(a, b):
        compare(str(a), str(b), as_json=True)
        found = json.loads(capsys.readouterr().out)["scores"]["accuracy"]
        return found["a"], found["b"]

    return of


def test_pairing_finds_a_small_steady_gain_in_any_row_order():
    found = compare_predictions(table(1), table(1.2), NAMES)
    gain = found["scores"]["accuracy"]
    assert 0 < gain["low"] < gain["difference"] < gain["high"] < 0.12
    assert gain["difference"] == pytest.approx(gain["b"] - gain["a"])
    assert compare_predictions(table(1)[::-1], table(1.2, lead="V1"), NAMES) == found


def test_segments_are_paired_by_their_place():
    segments = table(1, recordings=np.arange(150) // 5, start_s=np.arange(150) % 5)
    found = compare_predictions(segments, segments[::-1], NAMES)
    assert (found["units"], found["patients"], found["scores"]["macro_f1"]["high"]) == (150, 30, 0)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (table(1)[:100], "same recordings: 150 and 100, with 100 in common"),
        (table(1, recordings=np.arange(150) // 2, start_s=np.arange(150) % 2), "same segments"),
        (table(1, recordings=np.arange(150) // 2), "rows of new cannot be paired"),
        (table(1).assign(label="a"), "recording r1 different labels"),
        (table(1).assign(p_d=0.0), "same task"),
    ],
)
def test_different_units_are_refused(other, cause):
    with pytest.raises(EcgfuseError, match=cause):
        compare_predictions(table(1), other, NAMES)


def test_revisions_folders_files_and_the_workspace(study, scores, monkeypatch, capsys):
    write_predictions(study / "metrics/predictions.csv", table(3))
    (study / "main").mkdir()
    for source in "workspace", study, "metrics/predictions.csv":
        assert scores("main", source) == (accuracy(1), accuracy(3))
    monkeypatch.chdir(study / "metrics")
    assert scores("workspace", "HEAD") == (accuracy(3), accuracy(1))
    (study / "metrics/test.json").write_text('{"leaked_patients": 4, "simulated": true}')
    compare("HEAD", "workspace")
    printed = capsys.readouterr()
    assert printed.out.count("B is better") == 4
    assert "workspace: 4 patients are in both" in printed.err and "simulated" in printed.err


def test_an_unknown_or_empty_source_is_refused(study):
    for name in "no-such-thing", "--all":
        with pytest.raises(EcgfuseError, match=f"{name} is not a DVC experiment"):
            compare("HEAD", name)
    with pytest.raises(EcgfuseError, match=r"metrics has no metrics/predictions\.csv"):
        compare("HEAD", "metrics")


def test_a_name_used_twice_means_the_experiment_of_this_commit(study, scores):
    run("git", "update-ref", "refs/exps/aa/1111/trial", "HEAD")
    write_predictions(study / "metrics/predictions.csv", table(3))
    run("git", "commit", "-am", "Improve")
    assert scores("trial", "HEAD")[0] == accuracy(1)
    run("git", "update-ref", "refs/exps/bb/2222/trial", "HEAD")
    with pytest.raises(EcgfuseError, match="several experiments are named trial"):
        compare("trial", "HEAD")
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).strip()
    run("git", "update-ref", f"refs/exps/{head[:2]}/{head[2:]}/trial", "HEAD")
    assert scores("trial", "HEAD")[0] == accuracy(3)


@pytest.mark.slow
def test_dvc_experiments_are_found_and_unevaluated_ones_refused(study, scores, monkeypatch):
    monkeypatch.setenv("DVC_NO_ANALYTICS", "1")
    dvc = (sys.executable, "-m", "dvc")
    for skill in 1, 3:
        write_predictions(study / f"skill{skill}.csv", table(skill))
    (study / "params.yaml").write_text("skill: 1\n")
    stages = {
        "train": {"cmd": "cp skill${skill}.csv model", "outs": ["model"]},
        "evaluate": {
            "cmd": "cp model metrics/predictions.csv",
            "deps": ["model"],
            "outs": [{"metrics/predictions.csv": {"cache": False}}],
        },
    }
    (study / "dvc.yaml").write_text(json.dumps({"stages": stages}))
    run(*dvc, "init", "--subdir")
    run(*dvc, "config", "core.check_update", "false")
    run(*dvc, "repro")
    run("git", "add", ".")
    run("git", "commit", "-m", "Add the stages")
    run(*dvc, "exp", "run", "--temp", "-n", "whole", "-S", "skill=3")
    run(*dvc, "exp", "run", "--temp", "-n", "swept", "-S", "skill=3", "train")
    assert scores("workspace", "whole") == (accuracy(1), accuracy(3))
    with pytest.raises(EcgfuseError, match="swept stopped before the evaluate stage"):
        compare("workspace", "swept")
