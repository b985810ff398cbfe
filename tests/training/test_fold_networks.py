"""The `encoders` and `features` stages, on simulated recordings."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.torch import load_file
from studies import TINY, study_of

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.backends import load_encoder
from ecgfuse.inference.weights import TOPS, load_arrays
from ecgfuse.pipeline import encoders, features, split
from ecgfuse.store import open_array
from ecgfuse.training.options import TrainingOptions
from ecgfuse.workflows import in_process

pytestmark = pytest.mark.slow

SIGNAL = {"kind": "resnet1d", "channels": [4, 4], "crop": 0.3, "pooling": "average-max"}
JOINT = TINY | {
    "dataset.leads": ["I", "II"],
    "split.folds": 1,
    "views": {"image": {"kind": "scalogram", "size": 32}, "signal": {"kind": "signal"}},
    "encoders.default.frozen": True,
    "encoders.signal": SIGNAL,
    "training": {"epochs": 2, "augment": {"stretch": 0.1, "lead_dropout": 0.3}},
    "fusion": {"kind": "concat", "leads": "joint"},
    "head": {"kind": "dense"},
}


def fitted(folder, changes):
    study = study_of(folder, changes)
    in_process.prepare(study)
    in_process.fit(study)
    return study


def curves(study):
    return pd.read_csv(study.encoders / "_curves.csv")


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("joint"), JOINT | {"calibration.method": "none"})


def test_the_saved_model_of_joint_leads_is_the_trained_network(joint):
    scores = json.loads((joint.metrics / "validation.json").read_text())
    assert scores["log_loss"] == pytest.approx(curves(joint)["validation_loss"].iloc[-1], abs=2e-3)
    assert [f.name for f in (joint.encoders / "image").glob("*.safetensors")] == [
        "frozen.safetensors"
    ]


def test_a_frozen_view_with_its_own_classical_head_stays_out_of_the_network(tmp_path):
    heads = {"image": {"kind": "logistic"}}
    changes = {"fusion.kind": "vote", "fusion.heads": heads, "dataset.task": "findings"}
    changes |= {"views.signal.leads": "all"}
    study = study_of(tmp_path, JOINT | changes)
    in_process.prepare(study)
    split.run(study)
    encoders.run(study)
    assert set(load_arrays(study.encoders / TOPS / "fold0-all.safetensors")) == {"head1", "fusion"}
    assert curves(study)["validation_macro_auc"].between(0, 1).all()


def test_frozen_stages_stay_as_they_were_and_caching_them_changes_nothing(tmp_path, monkeypatch):
    changes = TINY | {
        "views": {"image": {"kind": "scalogram", "size": 32}},
        "encoders.default": {"kind": "timm", "weights": "random", "stage": 1, "frozen_stages": 1},
        "split.folds": 2,
        "training.epochs": 1,
        "fusion.kind": "concat",
    }
    study = study_of(tmp_path, changes)
    in_process.prepare(study)
    split.run(study)
    encoders.run(study)
    features.run(study, "image")
    files = [study.encoders / "image" / f"fold{k}-all.safetensors" for k in (0, 1)]
    first, second = map(load_file, files)
    same = {
        name.split(".")[1]
        for name in first
        if "running_mean" in name and first[name].equal(second[name])
    }
    assert same == {"bn1"} and first["trunk.conv1.weight"].equal(second["trunk.conv1.weight"])
    encode = load_encoder(study.params.encoder_of("image"), (32, 32, 3), files[1])
    stored = open_array(study.features("image"), "values")[:, 1]
    np.testing.assert_allclose(
        encode(open_array(study.view("image"), "values")[:]), stored, atol=1e-5
    )
    cached = curves(study)
    monkeypatch.setattr(TrainingOptions, "changes_images", True)
    encoders.run(study)
    pd.testing.assert_frame_equal(curves(study), cached, rtol=1e-3)


def test_an_encoder_starts_from_a_saved_model(joint, tmp_path, capsys):
    changes = JOINT | {
        "views": {"renamed": {"kind": "signal"}},
        "encoders": {"default": SIGNAL | {"weights": str(joint.model)}},
        "training": {"epochs": 0},
        "head": {"kind": "logistic"},
    }
    study = study_of(tmp_path, changes)
    in_process.prepare(study)
    split.run(study)
    encoders.run(study)
    torch.testing.assert_close(
        load_file(study.encoders / "renamed" / "frozen.safetensors"),
        load_file(joint.encoders / "signal" / "fold0-all.safetensors"),
    )
    assert "was trained on simulated, so it may have seen these patients" in capsys.readouterr().err
    for change, message in [
        ({"encoders.default.channels": [4, 8]}, r"is \[4, 4, 7\] there and \[8, 4, 7\] here"),
        ({"encoders.default": {"kind": "lstm", "weights": str(joint.model)}}, "no one view"),
        ({"encoders.default": SIGNAL | {"weights": "nowhere"}}, "is not a saved model"),
    ]:
        with pytest.raises(EcgfuseError, match=message):
            encoders.run(study_of(tmp_path, changes | change))
