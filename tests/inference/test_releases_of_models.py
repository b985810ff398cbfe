"""`NAME@N`: a second release of a built-in model is one more folder."""

from pathlib import Path

import pytest

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference import builtin
from ecgfuse.inference.builtin import advice_on_release, find_model, model_name
from ecgfuse.inference.encoders import ResNet1d


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    for name in ("rhythm", "diagnosis", "diagnosis@2"):
        (tmp_path / "builtin" / name).mkdir(parents=True)
    monkeypatch.setattr(builtin, "FOLDER", tmp_path / "builtin")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "builtin"


@pytest.mark.parametrize(
    ("given", "to_predict", "to_start_from", "name"),
    [
        ("diagnosis", "diagnosis@2", "diagnosis", "diagnosis"),
        ("diagnosis@1", "diagnosis", "diagnosis", "diagnosis@1"),
        ("diagnosis@2", "diagnosis@2", "diagnosis@2", "diagnosis"),
        ("rhythm@1", "rhythm", "rhythm", "rhythm"),
    ],
)
def test_a_bare_name_is_the_newest_to_predict_and_the_first_in_weights(
    shipped, given, to_predict, to_start_from, name
):
    assert find_model(given) == shipped / to_predict
    assert ResNet1d(weights=given).starting_file(Path()) == shipped / to_start_from / "model.json"
    assert model_name(find_model(given)) == name


@pytest.mark.parametrize("given", ["diagnosis@3", "diagnosis@0", "diagnosis@", "diagnosis@new"])
def test_a_release_that_is_not_there_is_refused(shipped, given):
    with pytest.raises(EcgfuseError, match="Use diagnosis@1 or diagnosis@2"):
        find_model(given)


def test_only_a_bare_name_with_a_later_release_gets_advice(shipped):
    assert "diagnosis@2" in advice_on_release("diagnosis")
    assert not any(map(advice_on_release, ["rhythm", "diagnosis@1", "models/model"]))
