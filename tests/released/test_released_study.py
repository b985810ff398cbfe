"""A study of the first release: its stores open, and its own scripts rebuild it."""

import hashlib
import json
import shutil

import pytest
from released_files import differences, recorded
from studies import shell

from ecgfuse import store

STORES = recorded("stores.json")


@pytest.mark.parametrize("name", STORES)
def test_a_released_store_opens_whole(released, name):
    path = released / "study" / name
    assert differences(STORES[name]["attributes"], store.read_attributes(path)) == []
    group = store.open_store(path)
    for key, old in STORES[name]["arrays"].items():
        values = group[key][...]
        assert list(values.shape) == old["shape"], key
        assert hashlib.sha256(repr(values.tolist()).encode()).hexdigest() == old["sha256"], key


@pytest.mark.slow
def test_the_later_stages_read_released_stores(released, tmp_path):
    study = shutil.copytree(released / "study", tmp_path / "study")
    for stage in ("train", "evaluate", "report"):
        shell(study, "python", "-m", f"stages.{stage}")
    assert_same_scores(released / "study", study)


@pytest.mark.slow
def test_the_released_study_rebuilds_with_its_own_scripts(released, tmp_path):
    built = shutil.ignore_patterns("data", "models", "metrics")
    study = shutil.copytree(released / "study", tmp_path / "study", ignore=built)
    shell(study, "dvc", "init", "--no-scm", "--quiet")
    shell(study, "dvc", "config", "core.check_update", "false")
    shell(study, "dvc", "repro")
    for name in ("data/split.csv", "metrics/excluded.csv"):
        assert (study / name).read_text() == (released / "study" / name).read_text()
    assert_same_scores(released / "study", study)


def assert_same_scores(old, new):
    for name in ("validation", "test"):
        was, now = (json.loads((each / f"metrics/{name}.json").read_text()) for each in (old, new))
        assert set(was) <= set(now)
        scores = {key: was[key] for key in ("accuracy", "balanced_accuracy", "macro_f1")}
        assert differences(scores, now, 1e-3) == []
    assert "simulated" in (new / "metrics/report.html").read_text("utf-8")
