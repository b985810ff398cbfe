"""Studies of the releases: their stores open, and their own scripts rebuild them."""

import hashlib
import json
import shutil

import pytest
from released_files import FIRST, RELEASES, SECOND, differences, listed, recorded
from studies import shell

from ecgfuse import store
from ecgfuse.pipeline import baselines, evaluate, features, render, report, train
from ecgfuse.pipeline.launch import open_study

STORES = {
    FIRST: {f"study/{name}": each for name, each in recorded(FIRST, "stores.json").items()},
    SECOND: recorded(SECOND, "stores.json"),
}
STUDIES = [(each, name) for each in RELEASES for name in listed(each) if name.startswith("study")]


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in RELEASES for name in STORES[r]])
def test_a_released_store_opens_whole(released, release, name):
    path, contents = released[release] / name, STORES[release][name]
    assert differences(contents["attributes"], store.read_attributes(path)) == []
    group = store.open_store(path)
    for key, old in contents["arrays"].items():
        values = group[key][...]
        assert list(values.shape) == old["shape"], key
        assert hashlib.sha256(repr(values.tolist()).encode()).hexdigest() == old["sha256"], key


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name", "views"),
    [(*study, "as released") for study in STUDIES]
    + [(release, name, "made again") for release, name in STUDIES if release == SECOND],
)
def test_the_later_stages_read_released_stores(released, release, name, views, tmp_path):
    study = open_study(shutil.copytree(released[release] / name, tmp_path / name))
    if views == "made again":
        for view in study.params.views:
            render.run(study, view)
            features.run(study, view)
        baselines.run(study)
    for stage in (train, evaluate, report):
        stage.run(study)
    assert_same_scores(released[release] / name, study.folder)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_the_released_study_rebuilds_with_its_own_scripts(released, release, tmp_path):
    built = shutil.ignore_patterns("data", "models", "metrics", "study-*")
    study = shutil.copytree(released[release], tmp_path / "copy", ignore=built) / "study"
    shell(study, "dvc", "init", "--no-scm", "--quiet")
    shell(study, "dvc", "config", "core.check_update", "false")
    shell(study, "dvc", "repro")
    old = released[release] / "study"
    for name in ("data/split.csv", "metrics/excluded.csv"):
        assert (study / name).read_text() == (old / name).read_text()
    if release == FIRST:
        assert_same_scores(old, study)
        assert "simulated" in (study / "metrics/report.html").read_text("utf-8")
    else:
        # This study augments its few windows at random, so its scores are those of one run.
        assert_same_keys(old, study)


def scores(study, name):
    return json.loads((study / f"metrics/{name}.json").read_text())


def assert_same_keys(old, new):
    for name in ("validation", "test"):
        assert set(scores(old, name)) <= set(scores(new, name))
    assert (new / "metrics/report.html").is_file()


def assert_same_scores(old, new):
    assert_same_keys(old, new)
    for name in ("validation", "test"):
        was = scores(old, name)
        kept = {"accuracy", "balanced_accuracy", "macro_f1", "macro_auc"}.intersection(was)
        assert differences({key: was[key] for key in kept}, scores(new, name), 1e-3) == []
