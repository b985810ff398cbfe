"""Every released command, flag, name and parameter is accepted, and means what it meant."""

import json
import re
from inspect import signature

import pytest
from released_files import RELEASES, SECOND, differences, recorded
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.params import load_params

OLD = {release: recorded(release, "interface.json") for release in RELEASES}


def each_of(part):
    return [(release, name) for release in RELEASES for name in OLD[release][part]]


def words_of(*arguments):
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output
    return set(re.findall(r"[\w-]+", done.stdout))


@pytest.mark.parametrize(("release", "command"), each_of("commands"))
def test_commands_keep_their_flags(release, command):
    assert set(OLD[release]["commands"][command]) <= words_of(command, "--help")


@pytest.mark.parametrize("release", RELEASES)
def test_recipes_and_databases_are_still_listed(release, monkeypatch, tmp_path):
    monkeypatch.setenv("ECGFUSE_DATA", str(tmp_path))
    assert set(OLD[release]["recipes"]) <= words_of("recipes")
    assert set(OLD[release]["databases"]) <= words_of("datasets")


def test_public_names_stay_and_keep_their_arguments():
    assert all(callable(getattr(ecgfuse, name)) for _, name in each_of("public"))
    for name, old in OLD[SECOND]["arguments"].items():
        now = list(signature(getattr(ecgfuse, name)).parameters)
        assert [each for each in now if each in old] == old, name


@pytest.mark.parametrize(("release", "name"), each_of("recipes"))
def test_a_released_recipe_means_the_same(released, release, name):
    params = load_params(released[release] / "recipes" / f"{name}.yaml")
    assert differences(OLD[release]["recipes"][name], params.model_dump(mode="json")) == []


@pytest.mark.parametrize("release", [RELEASES[0], pytest.param(SECOND, marks=pytest.mark.slow)])
def test_every_key_and_value_is_accepted_and_keeps_its_default(release, tmp_path):
    file = tmp_path / "params.yaml"
    for case in OLD[release]["parameters"]:
        for content in (case["given"], case["meaning"]):
            file.write_text(json.dumps(content))
            meaning = load_params(file).model_dump(mode="json")
            assert differences(case["meaning"], meaning) == [], case["name"]
