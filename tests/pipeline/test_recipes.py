"""Every recipe runs to its report, shrunk, on stand-ins where the samples lack its data.

The published methods must also learn, from real records.
"""

import pytest
import stand_ins
from studies import ROOT, metrics, recipe, run_study

from ecgfuse.pipeline import analyses, fingerprint, report
from ecgfuse.study.stores import open_cohort

pytestmark = pytest.mark.slow

# test_walkthrough.py runs the first two at full size. Once shrunk, the other two are all but the
# same as their methods' tests at the end of this file.
# test_beat_study.py runs `beats` without SVDB, which is not among the samples.
ELSEWHERE = {"beats", "demo", "chapman-best", "bimodal-cpu", "transfer-cpu"}
NAMES = sorted({file.stem for file in (ROOT / "recipes").iterdir()} - ELSEWHERE)
LIMITS = {"chapman": 60, "ptbxl": 500, "cinc2017": 200, "pool": 100}


@pytest.fixture(scope="module")
def data(tmp_path_factory, samples):
    samples("ptbxl")
    return stand_ins.build(tmp_path_factory.mktemp("records"), samples("chapman").parent)


def shrunk(settings):
    changes = {"split.folds": 1}
    if limit := LIMITS.get(settings["dataset"]["name"]):
        changes["dataset.limit"] = limit
    if settings["dataset"]["name"] == "pool":
        changes["dataset.max_seconds"] = 30
    if settings["training"]["epochs"]:
        changes["training.epochs"] = 1
    if settings["segment"]["kind"] == "beats":
        changes["segment.limit"] = 20 if settings["dataset"]["name"] == "mitdb" else 6
    # Inception-v3 needs 75 pixels, and tests download no weights but ResNet-18's.
    inception = "inception" in settings["encoders"].get("default", {}).get("model", "")
    if inception:
        changes["encoders.default.weights"] = "random"
    for name, view in settings["views"].items():
        if isinstance(view.get("size"), int):
            changes[f"views.{name}.size"] = 75 if inception else 32
    return changes


@pytest.mark.parametrize("name", NAMES)
def test_recipe(name, data, samples, tmp_path, monkeypatch):
    settings = recipe(name)
    # The stand-ins have no beat labels and no handheld recordings.
    if settings["dataset"]["name"] in ("mitdb", "cinc2017", "pool"):
        data = samples("mitdb").parent
        samples("cinc2017")
    monkeypatch.setenv("ECGFUSE_DATA", str(data))
    changes = shrunk(settings)
    if name == "blendnet-cpu":
        changes["dataset.path"] = str(samples("matlab-scalograms") / "index.csv")
    study = run_study(tmp_path, changes, name)
    for stage in (fingerprint, analyses, report):
        stage.run(study)
    scores = metrics(tmp_path)
    # The published DS1 and DS2 share one person, in records 201 and 202.
    if settings["split"]["by"] == "segment":
        assert name in ("blendnet-cpu", "cwt-sift-cpu") and scores["leaked_patients"] > 1
    else:
        assert scores["leaked_patients"] == (name == "mitdb-ds2") and scores["patients"] > 1
    assert (tmp_path / "metrics" / "report.html").stat().st_size > 10_000


def bimodal(samples):
    samples("chapman")
    return {
        "dataset": {"name": "chapman", "leads": ["II"], "limit": 200},
        "views.trace.size": 64,
        "views.scalogram.size": 64,
        "encoders.default.model": "resnet18.a1_in1k",
        "encoders.default.stage": 2,
        "encoders.default.pooling": "time",
        "training.epochs": 4,
    }


def blendnet(samples):
    pictures = samples("matlab-scalograms") / "index.csv"
    return {
        "dataset": {"name": "custom", "path": str(pictures)},
        "views": {
            "scalogram": {"kind": "image", "size": 64},
            "binary": {"kind": "binary", "size": 64},
        },
        "split.by": "segment",
        "training.epochs": 6,
    }


def cwt_sift(samples):
    samples("ptbdb")
    return {
        "dataset": {"name": "ptbdb", "leads": ["II"], "classes": ["healthy", "MI", "BBB"]},
        "segment.limit": 8,
        "split": {"by": "segment", "folds": 1},
        "views.beat.size": 32,
        "encoders.default.channels": [16, 16, 32, 64],
        "training.epochs": 4,
    }


def transfer(samples):
    samples("ptbxl")
    return {"views.image.size": [48, 96], "split.validation": 0.1, "training.epochs": 6}


@pytest.mark.parametrize("method", [bimodal, blendnet, cwt_sift, transfer])
def test_a_published_method_clearly_beats_chance(method, samples, tmp_path):
    """Small and short, but with the recipe's own optimizer, rate, loss, resampling and top."""
    study = run_study(tmp_path, method(samples), method.__name__.replace("_", "-"))
    chance = 1 / len(open_cohort(study).task.classes)
    scores = metrics(tmp_path)
    assert scores["balanced_accuracy"] > chance + 0.15
    assert scores["interval"]["balanced_accuracy"]["low"] > chance
