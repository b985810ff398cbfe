"""A study of pictures, from the label table to a prediction."""

import json

import numpy as np
import pandas as pd
import pytest
from ecg_writers import write
from PIL import Image
from studies import TINY, metrics, run_study
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, random, rows = tmp_path_factory.mktemp("pictures"), np.random.default_rng(0), []
    for k in range(30):
        pixels = random.integers(100, size=(40 + k, 60, 3), dtype=np.uint8)
        pixels[slice(15) if k % 2 else slice(-15, None)] += 150
        name = f"{k}.{('png', 'jpg', 'png')[k % 3]}"
        Image.fromarray(pixels).convert(("RGB", "L", "P")[k % 3]).save(folder / name)
        rows.append({"file": name, "label": ("low", "high")[k % 2], "patient": k})
    pd.DataFrame(rows).to_csv(folder / "labels.csv", index=False)
    views = {"a": {"kind": "image", "size": 32}, "b": {"kind": "binary", "size": 32}}
    return run_study(
        folder, TINY | {"dataset": {"name": "custom", "path": "labels.csv"}, "views": views}
    )


def predict(*arguments):
    done = CliRunner().invoke(app, ["predict", "--json", *map(str, arguments)])
    return done.exit_code, json.loads(done.stdout)


def test_predict_repeats_the_pipeline_on_a_picture(study):
    assert metrics(study.folder)["accuracy"] == 1
    row = pd.read_csv(study.metrics / "predictions.csv").iloc[0]
    file = study.folder / row["recording"]
    status, (found,) = predict(file, "--model", study.model)
    assert status == 0 and found["probabilities"]["low"] == pytest.approx(row["p_low"], abs=1e-4)
    assert ecgfuse.load_model(study.model).predict(file).probabilities == found["probabilities"]
    assert len(predict(study.folder, "--model", study.model)[1]) == 30


def test_a_model_refuses_the_other_kind_of_input(study, tmp_path):
    signal = write("edf", tmp_path, np.sin(np.arange(5000) / 9)[None], 500, ["II"])
    status, (found,) = predict(signal, "--model", study.model)
    assert status == 1 and "reads pictures" in found["error"]
    status, (found,) = predict(study.folder / "0.png", "--model", "rhythm")
    assert status == 1 and "neither an ECG's grid nor its traces" in found["error"]
