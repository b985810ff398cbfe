"""How `ecgfuse sweep` ranks, with a stand-in for DVC."""

import pytest
from studies import recipe, write_params

from ecgfuse.cli.sweep import sweep
from ecgfuse.errors import EcgfuseError
from ecgfuse.workflows import sweep as workflow

SCORES = {
    "1": {"macro_f1": 0.1},
    "2": {"macro_f1": 0.9, "macro_auc": 0.7, "mae": 5, "r2": 0.6},
    "3": {"macro_f1": 0.5, "macro_auc": 0.8, "mae": 4, "r2": 0.5},
}


@pytest.fixture
def ranking(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workflow, "_run", lambda name, point: SCORES[point["seed"]])

    def of(task, rank_by=None):
        write_params(tmp_path, recipe("demo", {"dataset.task": task}))
        sweep(["seed=1,2,3"], rank_by)
        return [line.split()[1] for line in capsys.readouterr().out.splitlines()[1:]]

    return of


def test_each_task_has_its_own_ranking_and_an_undefined_score_comes_last(ranking):
    assert ranking("rhythm4") == ["2", "3", "1"]
    assert ranking("findings") == ranking("heart-rate") == ["3", "2", "1"]
    assert ranking("heart-rate", "r2") == ["2", "3", "1"]


def test_a_score_that_findings_lack_is_refused(ranking):
    with pytest.raises(EcgfuseError, match="has no accuracy"):
        ranking("findings", "accuracy")
