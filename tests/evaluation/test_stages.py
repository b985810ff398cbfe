import json

import numpy as np
import pandas as pd
import pytest
from scored_study import scored_study
from sklearn.metrics import f1_score

from ecgfuse.tasks.single_label import Temperature


def leaves(tree):
    return [x for v in tree.values() for x in (leaves(v) if isinstance(v, dict) else [v])]


def test_folds_score_every_recording_once_pooled_and_then_calibrated(tmp_path, capsys):
    study, probabilities = scored_study(tmp_path, folds=3)
    table = pd.read_csv(study.metrics / "predictions.csv")
    assert list(table)[:6] == ["recording", "patient", "fold", "label", "predicted", "p_a"]
    assert table["recording"].tolist() == [f"r{i}" for i in range(60)]
    expected = Temperature(temperature=0.8).apply(probabilities.reshape(60, 2, 3).mean(axis=1))
    assert table.filter(like="p_").to_numpy() == pytest.approx(expected, abs=1e-8)
    assert (table["uncertain"] == (expected.max(axis=1) < 0.6)).all()
    roles = pd.read_csv(study.split).filter(like="fold").to_numpy()
    assert (roles[table["segment"], table["fold"]] == "test").all()

    metrics = json.loads((study.metrics / "test.json").read_text())
    f1 = f1_score(table["label"], table["predicted"], average="macro")
    assert metrics["macro_f1"] == pytest.approx(f1, abs=1e-6)
    assert (metrics["patients"], metrics["leaked_patients"], metrics["simulated"]) == (30, 0, True)
    assert {type(leaf) for leaf in leaves(metrics)} == {float, int, bool}
    assert len(leaves(metrics)) < 70
    assert metrics["baselines"]["majority"]["accuracy"] == pytest.approx(1 / 3, abs=1e-6)
    said = capsys.readouterr().err
    assert "simulated data" in said and "warning" not in said


def test_a_leak_is_told_by_both_stages_and_the_metrics(tmp_path, capsys):
    study, _ = scored_study(tmp_path, by="segment", unit="segment")
    table = pd.read_csv(study.split)
    sides = (table["fold0"] == "test").groupby(table["patient"]).nunique()
    leaked = json.loads((study.metrics / "test.json").read_text())["leaked_patients"]
    assert leaked == np.sum(sides == 2) > 0
    assert capsys.readouterr().err.count(f"warning: {leaked} patients are in both") == 2
