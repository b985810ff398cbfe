"""Every released command, flag, name and parameter is accepted, and means what it meant."""

import json
import re

import pytest
from released_files import differences, recorded
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.params import load_params

OLD = recorded("interface.json")


def words_of(*arguments):
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output
    return set(re.findall(r"[\w-]+", done.stdout))


@pytest.mark.parametrize("command", OLD["commands"])
def test_commands_keep_their_flags(command):
    assert set(OLD["commands"][command]) <= words_of(command, "--help")


def test_recipes_and_databases_are_still_listed(monkeypatch, tmp_path):
    monkeypatch.setenv("ECGFUSE_DATA", str(tmp_path))
    assert set(OLD["recipes"]) <= words_of("recipes")
    assert set(OLD["databases"]) <= words_of("datasets")


def test_public_names_stay():
    assert all(callable(getattr(ecgfuse, name)) for name in OLD["public"])


@pytest.mark.parametrize("name", OLD["recipes"])
def test_a_released_recipe_means_the_same(released, name):
    params = load_params(released / "recipes" / f"{name}.yaml")
    assert differences(OLD["recipes"][name], params.model_dump(mode="json")) == []


def test_every_key_and_value_is_accepted_and_keeps_its_default(tmp_path):
    file = tmp_path / "params.yaml"
    for case in OLD["parameters"]:
        for content in (case["given"], case["meaning"]):
            file.write_text(json.dumps(content))
            meaning = load_params(file).model_dump(mode="json")
            assert differences(case["meaning"], meaning) == [], case["name"]
