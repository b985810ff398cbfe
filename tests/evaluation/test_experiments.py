"""The table of experiments, repeated seeds, and CI's diff."""

import json
import subprocess
import sys

import pytest
from studies import ROOT, commit, recipe, shell, write_params

from ecgfuse.cli.experiments import experiments, repeat
from ecgfuse.errors import EcgfuseError
from ecgfuse.workflows import experiments as workflow
from ecgfuse.workflows.experiments import differing_parameters


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dvc.yaml").write_text("stages: {}")
    (tmp_path / "metrics").mkdir()
    write_params(tmp_path, recipe())
    for command in "init", "config user.name test", "config user.email test@localhost":
        shell(tmp_path, "git", *command.split())
    commit(tmp_path)
    return tmp_path


def save(study, name, changes, score, tested=True):
    """Save an experiment as DVC does, and leave the workspace as it was."""
    settings = recipe("demo", changes)
    write_params(study, settings)
    for role, value in ("validation", score), ("test", score - 0.1):
        scores = {"accuracy": value, "macro_f1": value / 2, "log_loss": 1}
        (study / "metrics" / f"{role}.json").write_text(json.dumps(scores))
    stages = {
        "train": {
            "params": {"params.yaml": {"head": settings["head"]}},
            "outs": [{"path": "model", "md5": "new"}],
        },
        "evaluate": {"deps": [{"path": "model", "md5": "new" if tested else "old"}]},
    }
    (study / "dvc.lock").write_text(json.dumps({"stages": stages}))
    head = shell(study, "git", "rev-parse", "HEAD").stdout.strip()
    commit(study)
    shell(study, "git", "update-ref", f"refs/exps/{head[:2]}/{head[2:]}/{name}", "HEAD")
    shell(study, "git", "reset", "--hard", head)
    (study / "metrics").mkdir(exist_ok=True)


def test_the_table_has_what_differs_and_no_scores_of_another_model(study, capsys):
    save(study, "plain", {}, 0.8)
    save(study, "swept", {"head": {"kind": "forest", "trees": 5}}, 0.9, tested=False)
    shell(study, "git", "restore", "--source", workflow.find_experiment("plain").commit, ".")
    write_params(study, recipe("demo", {"head.c": 3}))
    experiments()
    assert [line.split() for line in capsys.readouterr().out.splitlines()] == [
        [
            *("experiment", "head.kind", "validation.accuracy", "validation.macro_f1"),
            *("test.accuracy", "test.macro_f1"),
        ],
        ["plain", "logistic", "0.8000", "0.4000", "0.7000", "0.3500"],
        ["swept", "forest", "0.9000", "0.4500", "-", "-"],
    ]


def test_a_section_that_is_added_or_of_another_kind_is_one_column():
    changes = [
        {},
        {"views.rr": {"kind": "rhythm", "a": 1}, "head": {"kind": "forest", "trees": 5}},
        {"head": {"kind": "forest", "trees": 9}},
    ]
    found = differing_parameters([recipe("demo", each) for each in changes])
    assert list(found) == ["views.rr", "head.kind", "head.trees"]
    assert found["head.trees"] == [None, 5, 9]


def test_repeat_gives_the_mean_and_spread_of_its_seeds(study, monkeypatch, capsys):
    def dvc(*arguments, folder):
        seed = int(arguments[-1].removeprefix("seed="))
        save(study, arguments[arguments.index("--name") + 1], {"seed": seed}, 0.7 + seed / 10)

    monkeypatch.setattr(workflow, "run_tool", dvc)
    repeat(3, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert [run["parameters"]["seed"] for run in found["runs"]] == [0, 1, 2]
    assert (found["mean"]["test"]["accuracy"], found["sd"]["test"]["accuracy"]) == (0.7, 0.1)
    with pytest.raises(EcgfuseError, match="needs two seeds"):
        repeat(1)


def test_the_diff_of_ci_leads_with_the_headline():
    values = {"old": 0.9, "new": 0.8, "diff": -0.1}
    scores = {"log_loss": values, "units": {"old": 5, "new": 5, "diff": 0}, "accuracy": values}
    script = [sys.executable, ROOT / ".ci" / "show_metrics.py"]
    text = subprocess.check_output(
        script, input=json.dumps({"metrics/test.json": scores}), text=True
    )
    headline, folded = text.split("<details>")
    assert "| test | accuracy | 0.9 | 0.8 | -0.1000 |" in headline
    assert "log_loss" in folded and "units" not in text
