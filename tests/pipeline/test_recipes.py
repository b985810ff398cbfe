"""Every recipe passes `dvc repro`, shrunk, on stand-ins where the samples lack its data.

The published methods must also learn, from real records.
"""

import pytest
import stand_ins
from studies import ROOT, init_study, metrics, recipe, run_study, shell

from ecgfuse.study.segment_index import SegmentIndex

pytestmark = pytest.mark.slow

# test_walkthrough.py runs these two at full size.
NAMES = sorted({file.stem for file in (ROOT / "recipes").iterdir()} - {"demo", "chapman-quick"})
LIMITS = {"chapman": 60, "ptbxl": 500}


@pytest.fixture(scope="module")
def data(tmp_path_factory, samples):
    samples("ptbxl")
    return stand_ins.build(tmp_path_factory.mktemp("records"), samples("chapman").parent)


def shrunk(settings):
    changes = {"split.folds": 1}
    if limit := LIMITS.get(settings["dataset"]["name"]):
        changes["dataset.limit"] = limit
    if settings["training"]["epochs"]:
        changes["training.epochs"] = 1
    if settings["segment"]["kind"] == "beats":
        changes["segment.limit"] = 20 if settings["dataset"]["name"] == "mitdb" else 6
    # Inception-v3 needs 75 pixels, and tests download no weights but ResNet-18's.
    inception = "inception" in settings["encoders"].get("default", {}).get("model", "")
    if inception:
        changes["encoders.default.weights"] = "random"
    for name, view in settings["views"].items():
        if "size" in view:
            changes[f"views.{name}.size"] = 75 if inception else 32
    return changes


@pytest.mark.parametrize("name", NAMES)
def test_recipe(name, data, samples, tmp_path):
    settings = recipe(name)
    study = init_study(tmp_path / "study", shrunk(settings), name)
    # The stand-in for `mitdb` is simulated and has no beat labels.
    folder = samples("mitdb").parent if settings["dataset"]["name"] == "mitdb" else data
    shell(study, "dvc", "repro", ECGFUSE_DATA=str(folder))
    scores = metrics(study)
    # The published DS1 and DS2 share one person, in records 201 and 202.
    assert scores["leaked_patients"] == (name == "mitdb-ds2") and scores["patients"] > 1
    assert (study / "metrics" / "report.html").stat().st_size > 10_000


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
    chance = 1 / len(SegmentIndex.read(study.segments).task.classes)
    scores = metrics(tmp_path)
    assert scores["balanced_accuracy"] > chance + 0.15
    assert scores["interval"]["balanced_accuracy"]["low"] > chance
