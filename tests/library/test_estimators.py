"""The estimators, on simulated recordings."""

import copy
import json
import runpy

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from studies import RHYTHM, ROOT, TRAINED, run_study
from typer.testing import CliRunner

import ecgfuse
from ecgfuse import Classifier, EcgfuseError, EcgfuseWarning, Embedder, Recording, Regressor, errors
from ecgfuse.cli import app
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.saved import read_model
from ecgfuse.library import estimators
from ecgfuse.library.given import as_columns, cohort_of
from ecgfuse.study.stores import open_recordings
from ecgfuse.training.fit import fit
from ecgfuse.training.folds import held_out

Y = np.array(["SB", "GSVT"] * 14)
X = np.array([ecgfuse.simulate(rhythm, k).signals[:2] for k, rhythm in enumerate(Y)])
SIMPLE = {"rate_hz": 500, "leads": ["I", "II"], "params": {"head": {"kind": "logistic"}}}


def made(kind=Classifier, params=(), **changes):
    return kind("baseline-rhythm", **SIMPLE | {"params": SIMPLE["params"] | dict(params)} | changes)


@pytest.fixture(scope="module")
def fitted():
    return made().fit(X, Y)


@pytest.mark.parametrize(
    "changes",
    [
        RHYTHM | {"split.folds": 2},
        TRAINED | {"fusion.leads": "joint", "training.augment.gain": 0.1},
    ],
    ids=["frozen", "trained"],
)
def test_the_core_gives_a_studys_answers_from_its_records_as_arrays(changes, tmp_path):
    study = run_study(tmp_path, changes | {"dataset.limit": 32, "dataset.leads": ["II", "V1"]})
    raw, split = open_recordings(study.recordings), read_split(study.split)
    recordings = [Recording(raw.read(k), 500, raw.leads) for k in range(len(raw.table))]
    card = read_model(study.model).card
    cohort = cohort_of(card, recordings, as_columns(None, 32), raw.targets, raw.table["patient"])
    done = fit(cohort, split, study.params)
    found = held_out(done.model, cohort, split, study.params, done.features)
    expected = read_predictions(study.metrics / "predictions.csv")
    assert found["predicted"].tolist() == expected["predicted"].tolist()
    np.testing.assert_allclose(found.filter(like="p_"), expected.filter(like="p_"), atol=1e-4)


def test_a_saved_classifier_is_an_ordinary_model(fitted, tmp_path):
    fitted.save(tmp_path / "model")
    pd.DataFrame(X[1].T, columns=["I (mV)", "II (mV)"]).to_csv(tmp_path / "a.csv", index=False)
    arguments = [tmp_path / "a.csv", "--model", tmp_path / "model", "--rate", 500, "--json"]
    shown = CliRunner().invoke(app, ["predict", *map(str, arguments)]).stdout
    answer = json.loads(shown)[0]["probabilities"]
    assert [*answer] == fitted.classes_.tolist() and fitted.predict(X[:2]).tolist() == [
        "SB",
        "GSVT",
    ]
    np.testing.assert_allclose([*answer.values()], fitted.predict_proba(X[1:2])[0], atol=1e-4)
    with pytest.raises(EcgfuseError, match="is not a saved model"):
        fitted.save(tmp_path)


def test_estimators_survive_clone_and_copy(fitted):
    assert is_classifier(fitted) and is_regressor(made(Regressor))
    assert clone(fitted).get_params() == fitted.get_params()
    assert clone(Embedder("rhythm", rate_hz=500)).rate_hz == 500
    with pytest.raises(NotFittedError):
        clone(fitted).predict(X)
    assert copy.deepcopy(fitted).score(X[:4], Y[:4]) == 1
    changed = clone(fitted).set_params(**{"params__head.c": 3})
    assert changed.params["head.c"] == 3 and "head.c" not in fitted.params


def test_patients_stay_apart_in_the_validation_split(monkeypatch):
    seen = []
    monkeypatch.setattr(estimators, "fit", lambda *given: seen.append(given[1]) or fit(*given))
    groups = np.arange(len(Y)) // 4
    made().fit(X, Y, groups=groups)
    (roles,) = seen[0].roles
    assert set(roles) == {"train", "validation"}
    assert not set(groups[roles == "train"]) & set(groups[roles == "validation"])


def test_labels_keep_their_type_and_order():
    labels = np.where(Y == "SB", 10, 2)
    target = {"evaluate.positive": 10, "calibration.sensitivity": 0.9}
    model = made(params=target | {"calibration.weights": {10: 2}}).fit(X, labels)
    assert model.classes_.tolist() == [2, 10] and model.predict(X[:2]).tolist() == [10, 2]
    assert model.validation_scores_["sensitivity"] == 1


def test_findings_are_columns_of_y():
    table = pd.DataFrame({"slow": Y == "SB", "fast": Y == "GSVT"}).astype(float)
    table.loc[5, "fast"] = np.nan
    model = made().fit(X, table)
    assert model.classes_.tolist() == ["slow", "fast"]
    assert model.predict(X[:2]).tolist() == [[1, 0], [0, 1]]


def test_a_regressor_learns_the_heart_rate_and_saves_its_interval(tmp_path):
    rates = pd.Series([ecgfuse.measure(Recording(x, 500, ("I", "II"))).heart_rate_bpm for x in X])
    model = made(Regressor, {"calibration.coverage": 0.8}).fit(X[:-4], rates[:-4].rename("rate"))
    assert model.score(X[-4:], rates[-4:]) > 0.9
    model.save(tmp_path)
    answer = ecgfuse.load_model(tmp_path).predict(Recording(X[0], 500, ("I", "II")))
    assert answer.value == pytest.approx(model.predict(X[:1])[0], abs=1e-3)
    assert answer.interval == pytest.approx(model.predict_interval(X[:1])[0], abs=1e-3)


def test_covariates_with_gaps_are_fused_and_asked_for():
    labels = np.where(np.arange(len(Y)) % 4 < 2, "old", "young")
    table = {
        "age": np.where(labels == "old", 80.0, 30.0),
        "Ward": ["a", "B", None, "b ", "a", None, "A"] * 4,
    }
    table["age"][5] = np.nan
    view = {"views.people": {"kind": "covariates", "columns": ["age", "ward"]}}
    model = made(params=view | {"head.c": 10}).fit(X, labels, covariates=table)
    assert model.predict(X[:2], {"age": [25, 85], "ward": [None] * 2}).tolist() == ["young", "old"]
    recording = Recording(X[0], 500, ("I", "II"))
    assert model.model_.predict(recording, covariates={"age": 85, "ward": "A"}).label == "old"
    with pytest.raises(EcgfuseError, match="needs the patient's age and ward"):
        model.model_.predict(recording)
    with pytest.raises(EcgfuseError, match="Give one of a, b"):
        model.model_.predict(recording, covariates={"age": 85, "ward": "c"})


def changed(at, value):
    signals = X.copy()
    signals[at] = value
    return signals


@pytest.mark.parametrize(
    ("signals", "labels", "options", "message"),
    [
        (X, Y, {"rate_hz": None}, "Pass rate_hz"),
        (X[:, 0], Y, {}, r"shape \(5000,\)"),
        (X.swapaxes(1, 2), Y, {}, r"shape \(5000, 2\)"),
        (X, Y, {"leads": ["II"]}, "2 leads .* names 1"),
        (X, Y, {"leads": None}, "2 leads with no names"),
        (X, Y, {"leads": ["V1", "V2"]}, "no lead II"),
        (changed((3, 1, 7), np.inf), Y, {}, r"X\[3\] holds infinite"),
        (changed(3, np.nan), Y, {}, r"X\[3\] has no usable signal: .* only missing"),
        (changed(4, 0), Y, {}, r"X\[4\] has no usable signal: .* flat"),
        (X[..., :999], Y, {}, r"X\[0\] has no usable signal: .* too short"),
        (X, Y[1:], {}, "y has the shape"),
        (X, ["a"] * len(Y), {}, "only the class 'a'"),
        (X, np.arange(len(Y)) / 3, {}, "Use ecgfuse.Regressor"),
        (X, Y, {"params": {"head.kinds": "svm"}}, "unknown key 'kinds'"),
        ("ecg.csv", Y, {}, "Pass an array"),
    ],
)
def test_bad_input_gets_a_clear_error(signals, labels, options, message):
    with pytest.raises(EcgfuseError, match=message):
        made(**options).fit(signals, labels)


def test_a_short_gap_is_bridged(fitted):
    gapped = changed((0, 1, slice(900, 930)), np.nan)
    assert fitted.predict(gapped[:1]).tolist() == ["SB"]


def test_the_library_prints_nothing_unasked_and_writes_no_file(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(errors.LOG, "handlers", [])
    monkeypatch.setattr(errors.LOG, "isEnabledFor", lambda level: bool(errors.LOG.handlers))
    monkeypatch.chdir(tmp_path)
    network = {"training.epochs": 1, "encoders.default": {"kind": "resnet1d", "channels": [4]}}
    params = network | {"views": {"v": {"kind": "signal"}}, "head.balanced": True}
    model = made(params=params | {"head.kind": "dense"})
    with pytest.warns(EcgfuseWarning, match="have no effect"):
        model.fit(X, Y)
    assert tuple(capfd.readouterr()) == ("", "") and not list(tmp_path.iterdir())
    model.set_params(verbose=True).fit(X, Y)
    assert "epoch 1" in capfd.readouterr().err


def test_embeddings_have_names_and_do_not_depend_on_the_batch():
    recordings = [ecgfuse.simulate(rhythm) for rhythm in ("SR", "AFIB")]
    model = ecgfuse.load_model("diagnosis")
    table = model.embed(recordings)
    assert table.index.tolist() == ["simulated SR 0", "simulated AFIB 0"]
    assert {name.rpartition("_")[0] for name in table} == {"signal", "beat"}
    pd.testing.assert_series_equal(model.embed(recordings[1]), table.iloc[1], atol=1e-5)
    embedder = Embedder("diagnosis", rate_hz=500, leads=recordings[0].leads[::-1])
    assert embedder.get_feature_names_out().tolist() == table.columns.tolist()
    found = embedder.fit_transform(np.array([each.signals[::-1] for each in recordings]))
    np.testing.assert_allclose(found, table, atol=1e-5)


def test_a_recipe_embeds_only_if_its_encoders_are_frozen():
    assert Embedder("baseline-rhythm", rate_hz=500).fit_transform(X[:3, 1:]).shape == (3, 16)
    with pytest.raises(EcgfuseError, match="trains the encoder"):
        Embedder("baseline-lstm", rate_hz=500).fit(X[:3, 1:])


def test_the_command_embeds_the_good_files_and_reports_the_bad(tmp_path):
    pd.DataFrame({"II (mV)": X[0, 1]}).to_csv(good := tmp_path / "=a.csv", index=False)
    (bad := tmp_path / "b.csv").write_text("no ECG")

    def run(out):
        arguments = ["embed", good, bad, "--rate", 500, "--model", "rhythm", "--out", out]
        return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)

    done = run(tmp_path / "features.csv")
    table = pd.read_csv(tmp_path / "features.csv", index_col="recording")
    assert done.exit_code == 1 and "b.csv" in done.stderr and table.index.tolist() == [str(good)]
    expected = ecgfuse.load_model("rhythm").embed(ecgfuse.read(good, 500))
    np.testing.assert_allclose(table.iloc[0], expected, atol=1e-5)
    with pytest.raises(EcgfuseError, match="not a table of features"):
        run(good)


@pytest.mark.slow
def test_the_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples" / "arrays.py"))
    assert "is called SB" in capsys.readouterr().out
