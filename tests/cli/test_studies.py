import os

import pytest
from studies import ROOT, shell

from ecgfuse.cli import studies
from ecgfuse.errors import EcgfuseError
from ecgfuse.workflows.sweep import parse_axis
from ecgfuse.workflows.tools import run_tool


def test_init_makes_a_committed_study_even_without_a_git_identity(tmp_path):
    nobody = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_SYSTEM": os.devnull}
    shell(tmp_path, "ecgfuse", "init", "my study", "--recipe", "transfer", **nobody)
    study = tmp_path / "my study"
    assert (study / "params.yaml").read_text() == (ROOT / "recipes" / "transfer.yaml").read_text()
    assert shell(study, "git", "status", "--porcelain").stdout == ""
    assert "analytics = false" in shell(study, "git", "show", "HEAD:.dvc/config").stdout
    # Git for Windows converts line endings like this unless the repository forbids it.
    shell(tmp_path, "git", "-c", "core.autocrlf=true", "clone", study, "clone")
    for name in ("params.yaml", "stages/train.py"):
        assert (tmp_path / "clone" / name).read_bytes() == (study / name).read_bytes()


@pytest.mark.slow
def test_temporary_experiments_run_under_a_folder_outside_ascii(tmp_path, capsys):
    study = tmp_path / "étude"
    studies.init(study)
    assert "outside ASCII" in capsys.readouterr().err
    (study / "dvc.yaml").write_text("stages: {note: {cmd: echo ran, params: [seed]}}")
    run_tool("git", "config", "user.name", "Zoë", folder=study)
    assert "ran" in run_tool("dvc", "exp", "run", "--temp", "-S", "seed=1", folder=study).split()


def test_init_touches_nothing_when_it_refuses(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(EcgfuseError, match="not an empty folder"):
        studies.init(tmp_path)
    with pytest.raises(EcgfuseError, match=r"unknown recipe 'blendet'.*did you mean 'blendnet'"):
        studies.init(tmp_path / "new", "blendet")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_init_without_git_leaves_no_half_study(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(EcgfuseError, match="git is not installed"):
        studies.init(tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_use_keeps_edited_parameters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EcgfuseError, match="not a study"):
        studies.use("demo")
    (tmp_path / "dvc.yaml").touch()
    (tmp_path / "params.yaml").write_text("seed: 7\n")
    studies.use("demo")
    studies.use("bimodal")
    assert (tmp_path / "params.yaml").read_text().startswith("# Bimodal")
    assert [file.read_text() for file in tmp_path.glob("*.bak")] == ["seed: 7\n"]


def test_a_recipe_that_cannot_download_its_data_says_what_to_give_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dvc.yaml").touch()
    studies.use("blendnet-cpu")
    said = capsys.readouterr().err
    assert "First: write index.csv" in said and said.endswith("ARR, CHF and NSR.\n")
    studies.use("bimodal-cpu")
    assert "First" not in capsys.readouterr().err


def test_recipes_lists_each_with_its_summary(capsys):
    studies.recipes()
    lines = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert set(lines) == {file.stem for file in (ROOT / "recipes").iterdir()}
    assert "Simulated" in lines["demo"]


def test_a_sweeps_values_may_be_lists_and_mappings():
    assert parse_axis("a.b=1,[II,V1],{c:[1,2]}") == ("a.b", ["1", "[II,V1]", "{c:[1,2]}"])
    with pytest.raises(EcgfuseError, match="is not a grid"):
        parse_axis("fusion.alpha")
