"""Whole studies on simulated recordings, run in this process."""

import shutil

import numpy as np
import pandas as pd
import pytest
from stored import store_cohort
from studies import RHYTHM, TINY, TRAINED, digests, metrics, run_study, study_of

from ecgfuse.evaluation.predictions import outcomes_of, pool
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.inference.heads import HEADS
from ecgfuse.inference.predictor import Predictor
from ecgfuse.pipeline import encoders, features, render, train
from ecgfuse.store import open_array, read_array, write_array
from ecgfuse.study.stores import open_cohort, open_features
from ecgfuse.training.folds import held_out
from ecgfuse.views import VIEWS
from ecgfuse.workflows import in_process

SMALL_ENCODERS = {
    "timm": {"weights": "random", "stage": 1},
    "googlenet": {"weights": "random", "stage": 0},
    "blendnet": {"channels": [4]},
    "lstm": {"width": 8, "patch": 100},
    "transformer": {"width": 8, "patch": 100},
    "resnet1d": {"channels": [4]},
}
VIEW_FOR = {"image": "trace", "signal": "signal", "table": "rhythm"}
CONTEXT = {"segment": {"kind": "beats", "context_s": 10, "surroundings_s": 1.5, "limit": 2}}
NEEDS = {
    "measurements": {"segment.zscore": False, "views.v.axes": False},
    "page": {
        "dataset.leads": "all",
        "dataset.limit": 24,
        "segment.zscore": False,
        "fusion.leads": "joint",
        "views.v.size": [96, 162],
    },
}


def view(kind):
    return {"kind": kind} | ({"size": 16} if VIEWS[kind].output == "image" else {})


def encoder(kind):
    return {"kind": kind} | SMALL_ENCODERS.get(kind, {})


def alone(view_kind, encoder_kind):
    return {
        "views": {"v": view(view_kind)},
        "encoders": {"v": encoder(encoder_kind)},
        "fusion.kind": "concat",
    }


def every_part():
    for kind, each in VIEWS.items():
        # tests/inference/test_pictures.py has a study of pictures.
        if kind != "image":
            read = alone(kind, "timm" if each.output == "image" else "identity")
            yield f"view-{kind}", read | (CONTEXT if each.needs_context else NEEDS.get(kind, {}))
    for kind, each in ENCODERS.items():
        trained = {"training.epochs": 1, "head.kind": "dense"}
        yield f"encoder-{kind}", alone(VIEW_FOR[each.takes[0]], kind) | trained
    for kind in HEADS:
        yield f"head-{kind}", TRAINED | {"head.kind": kind}
    for kind in ("blend", "concat", "vote", "stack"):
        yield f"frozen-{kind}", {"fusion.kind": kind}
        head = "logistic" if kind == "stack" else "dense"
        yield f"trained-{kind}", TRAINED | {"fusion.kind": kind, "head.kind": head}
    for mode in ("shared", "separate", "joint"):
        yield f"frozen-{mode}", {"fusion.leads": mode}
        head = "knn" if mode == "joint" else "dense"
        yield f"trained-{mode}", TRAINED | {"fusion.leads": mode, "head.kind": head}
    number = {"dataset.task": "heart-rate", "calibration.coverage": 0.5}
    for kind in HEADS:
        yield (
            f"number-{kind}",
            (TRAINED if kind == "dense" else RHYTHM)
            | number
            | {"head.kind": kind, "dataset.limit": 40},
        )
    yield "number-stack", number | {"fusion.kind": "stack", "head.grid": {"c": [0.01, 1]}}
    people = {
        "views.people": {"kind": "covariates", "columns": ["age", "sex"]},
        "fusion.kind": "concat",
    }
    yield "covariates-joint", TRAINED | people | {"fusion.leads": "joint"}
    yield (
        "covariates-augmented",
        TRAINED | people | {"training.augment": {"gain": 0.1, "share": 0.5}},
    )
    own_heads = {"training.epochs": 1, "encoders.default.frozen": True, "fusion.kind": "vote"}
    yield "epochs-with-nothing-to-train", own_heads
    yield "alpha-search", {"fusion.alpha": "search", "head.grid": {"c": [0.01, 1]}}
    yield "alpha-search-trained", TRAINED | {"fusion.alpha": "search", "training.epochs": 1}
    yield "alpha-learn", TRAINED | {"fusion.alpha": "learn", "split.folds": 3}


TWO_LEADS = TINY | {"dataset.leads": ["II", "V1"], "dataset.limit": 40}


@pytest.fixture(scope="module")
def segmented(tmp_path_factory):
    study = study_of(tmp_path_factory.mktemp("segmented"), TWO_LEADS)
    in_process.prepare(study)
    return study.folder


@pytest.mark.parametrize("changes", [pytest.param(c, id=name) for name, c in every_part()])
def test_every_part_trains_and_its_saved_model_repeats_the_pipeline(changes, segmented, tmp_path):
    shutil.copytree(segmented, tmp_path, dirs_exist_ok=True)
    study = study_of(tmp_path, TWO_LEADS | changes)
    if {"segment", "segment.zscore", "dataset.task"} & set(changes):
        in_process.prepare(study)
    for name in study.params.views:
        render.run(study, name)
    in_process.fit(study)
    predictor, cohort, split = Predictor(study.model), open_cohort(study), read_split(study.split)
    table = held_out(predictor.model, cohort, split, study.params, open_features(study))
    for fold, rows in table.groupby("fold"):
        tested = cohort.segments[np.isin(cohort.segments.max(axis=1), split.rows(fold, "test"))]
        outputs = predictor.outputs(cohort.windows(tested, predictor.card.covariates), [fold])[0]
        pooled = pool(cohort, tested[tested >= 0], outputs, "recording")[1]
        found = predictor.calibrate(pooled[None], [fold])[0]
        expected = outcomes_of(rows, predictor.card.task_kind).outputs
        np.testing.assert_allclose(found, expected, atol=2e-3, rtol=1e-4)
    assert not list(tmp_path.glob("checkpoints/*"))


def test_a_lead_that_is_flat_in_every_file_is_left_out_of_the_model(tmp_path):
    views = {"views": {"v": {"kind": "signal", "leads": "all"}}, "fusion": {"leads": "joint"}}
    study = study_of(
        tmp_path, TWO_LEADS | TRAINED | views | {"encoders.default": encoder("resnet1d")}
    )
    signals = {f"r{k}": [np.sin(np.arange(2500) / (5 + k)), np.zeros(2500)] for k in range(20)}
    store_cohort(study, study.params.segment, signals, 250, "ab" * 10, leads=["II", "V1"])
    render.run(study, "v")
    in_process.fit(study)
    assert Predictor(study.model).card.leads == ("II",)


def test_a_dense_head_says_that_it_ignores_balanced(segmented, tmp_path, capsys):
    shutil.copytree(segmented, tmp_path, dirs_exist_ok=True)
    in_process.fit(study_of(tmp_path, TWO_LEADS | TRAINED | {"head.balanced": True}))
    assert "`balanced` and `grid` have no effect" in capsys.readouterr().err


def relabel(study, change):
    write_array(study.denoised, "targets", change(read_array(study.denoised, "targets")))


@pytest.mark.slow
def test_shuffled_labels_give_chance(tmp_path):
    changes = TINY | {"dataset.limit": 240, "split.folds": 3, "encoders.default.stage": 2}
    study = run_study(tmp_path, changes)
    assert metrics(tmp_path)["balanced_accuracy"] > 0.5
    relabel(study, np.random.default_rng(0).permutation)
    in_process.fit(study)
    in_process.score(study)
    # Chance is 0.25, with a standard error of 0.03.
    assert metrics(tmp_path)["balanced_accuracy"] == pytest.approx(0.25, abs=0.09)


@pytest.mark.parametrize(
    "changes",
    [
        TINY | {"fusion.alpha": "search", "head.grid": {"c": [0.01, 1]}},
        TINY | {"fusion.kind": "stack"},
        TRAINED | {"training.resample": "undersample", "training.patience": 1},
        TRAINED | {"dataset.task": "heart-rate"},
        TINY
        | {
            "dataset.classes": ["SB", "SR"],
            "evaluate.positive": "SB",
            "calibration.sensitivity": 0.9,
        },
    ],
    ids=["search", "stack", "trained", "interval", "threshold"],
)
def test_test_rows_steer_nothing(changes, tmp_path):
    study = run_study(tmp_path, changes)
    before = digests(tmp_path, "models"), metrics(tmp_path, "validation")
    rows = read_split(study.split).rows(0, "test")
    tested = np.isin(np.arange(len(open_cohort(study))), rows)[:, None]
    relabel(study, lambda targets: np.where(tested, targets[:1], targets))
    for name in study.params.views:
        open_array(study.view(name), "values", "r+").oindex[rows] = 255
    encoders.run(study)
    for name in study.params.views:
        features.run(study, name)
    train.run(study)
    assert (digests(tmp_path, "models"), metrics(tmp_path, "validation")) == before


def test_the_outputs_have_their_promised_form(tmp_path):
    run_study(tmp_path, RHYTHM | {"split.folds": 3, "head.kind": "forest"})
    scores, table = metrics(tmp_path), pd.read_csv(tmp_path / "metrics" / "predictions.csv")
    assert scores["leaked_patients"] == 0 and scores["patients"] == table["patient"].nunique()
    assert scores["accuracy"] == pytest.approx((table.label == table.predicted).mean(), abs=1e-4)
    assert 0.6 < scores["macro_f1"] < 1 and scores["macro_auc"] > 0.8
    assert len(table) == 120 and set(table["fold"]) == {0, 1, 2}
    assert table.groupby("patient")["fold"].nunique().max() == 1
    assert {"p_AFIB", "p_GSVT", "p_SB", "p_SR"} < set(table)


@pytest.mark.slow
def test_a_split_by_segment_is_marked_as_leaking(tmp_path, capsys):
    beats = {"segment": {"kind": "beats", "limit": 4}, "evaluate.unit": "segment"}
    run_study(tmp_path, TINY | beats | {"split.by": "segment", "dataset.limit": 24})
    assert metrics(tmp_path)["leaked_patients"] > 0
    assert metrics(tmp_path, "validation")["leaked_patients"] > 0
    assert "warning:" in capsys.readouterr().err
