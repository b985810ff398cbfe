"""Every recipe passes `dvc repro`, shrunk, on stand-ins where the samples lack its data."""

import pytest
import stand_ins
from studies import ROOT, init_study, metrics, recipe, shell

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
    assert scores["leaked_patients"] == 0 and scores["patients"] > 1
    assert (study / "metrics" / "report.html").stat().st_size > 10_000
