import numpy as np
import pytest
import xgboost
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.heads import HEADS
from ecgfuse.inference.weights import load_arrays, pack_arrays
from ecgfuse.options import parse
from ecgfuse.tasks.single_label import softmax

FITTED = sorted(set(HEADS) - {"dense"})


def problem(classes, features=12):
    x, y = make_classification(
        180, features, n_informative=6, n_classes=classes, n_clusters_per_class=1, class_sep=2.0,
        random_state=0,
    )  # fmt: skip
    x = x.astype(np.float32)
    return x[:120], y[:120], x[120:], y[120:]


def ours(kind, x, y, unseen, **options):
    head = HEADS[kind](**options)
    return head.probabilities(head.fit(x, y, np.ones(len(y)), 0), unseen)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kind", FITTED)
def test_every_head_learns_and_saves_the_same_bytes(kind, classes, tmp_path):
    x, y, unseen, truth = problem(classes)
    head = HEADS[kind]()
    for name in "ab":
        (tmp_path / name).write_bytes(pack_arrays({"head": head.fit(x, y, np.ones(len(y)), 0)}))
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    probabilities = head.probabilities(load_arrays(tmp_path / "a")["head"], unseen)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert (probabilities.argmax(axis=1) == truth).mean() > 0.8


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    ("kind", "twin"),
    [
        ("logistic", LogisticRegression(C=0.1)),
        ("forest", RandomForestClassifier(300, random_state=0)),
        ("knn", KNeighborsClassifier(5)),
        ("mlp", MLPClassifier((128,), alpha=0.01, max_iter=100, random_state=0)),
    ],
)
def test_stored_arrays_predict_what_scikit_learn_does(kind, twin, classes):
    x, y, unseen, _ = problem(classes)
    # A forest draws its bootstrap samples differently once it is given weights.
    weights = {"sample_weight": np.ones(len(y))} if kind == "forest" else {}
    expected = twin.fit(x, y, **weights).predict_proba(unseen)
    np.testing.assert_allclose(ours(kind, x, y, unseen), expected, atol=2e-3)


@pytest.mark.parametrize("features", [400, 2000])
@pytest.mark.parametrize("repeated", [0, 20])
def test_logistic_regression_on_wide_features_is_scikit_learns(features, repeated):
    x, y, unseen, _ = problem(3, features=features)
    x, y = np.concatenate([x, x[:repeated]]), np.concatenate([y, y[::-1][:repeated]])
    expected = LogisticRegression(C=0.1, tol=1e-8, max_iter=2000).fit(x, y).predict_proba(unseen)
    np.testing.assert_allclose(ours("logistic", x, y, unseen), expected, atol=5e-3)


@pytest.mark.parametrize("features", [1, 100])
def test_logistic_regression_without_information_gives_the_classes_shares(features):
    x, y = np.zeros((8, features), np.float32), np.array([0, 0, 0, 1] * 2)
    np.testing.assert_allclose(ours("logistic", x, y, x[:1]), [[0.75, 0.25]], atol=1e-3)


@pytest.mark.parametrize("c", [0.01, 100])
def test_logistic_fits_that_share_their_passes_are_the_single_fits(c):
    x, y, unseen, _ = problem(3)
    random, head = np.random.default_rng(0), HEADS["logistic"](c=c)
    labels = np.where(random.random((4, len(y))) < 0.3, -1, [y, y, y[::-1], (y + 1) % 3])
    weights = random.uniform(0.5, 2, labels.shape) * (labels >= 0)
    for fitted, own, weight in zip(
        head.fit_many(x, labels, weights, 0), labels, weights, strict=True
    ):
        twin = LogisticRegression(C=c, tol=1e-9, max_iter=5000)
        twin.fit(x[own >= 0].astype(float), own[own >= 0], weight[own >= 0])
        found = head.probabilities(fitted, unseen)
        np.testing.assert_allclose(found, twin.predict_proba(unseen), atol=0.02)


def test_svm_margins_are_scikit_learns():
    x, y, unseen, _ = problem(3)
    margins = OneVsRestClassifier(SVC(C=3)).fit(x, y).decision_function(unseen)
    np.testing.assert_allclose(ours("svm", x, y, unseen), softmax(2 * margins), atol=2e-3)


def test_xgboost_matches_its_own_classifier():
    x, y, unseen, _ = problem(3)
    twin = xgboost.XGBClassifier(n_estimators=100, max_depth=3, learning_rate=0.1, max_bin=64)
    expected = twin.fit(x, y).predict_proba(unseen)
    np.testing.assert_allclose(ours("xgboost", x, y, unseen), expected, atol=1e-4)


def test_xgboost_samples_features_and_keeps_leaves_large():
    x, y, unseen, _ = problem(3)
    twin = xgboost.XGBClassifier(
        n_estimators=100, max_depth=3, learning_rate=0.1, max_bin=64, random_state=0,
        colsample_bynode=0.3, min_child_weight=5,
    )  # fmt: skip
    found = ours("xgboost", x, y, unseen, feature_share=0.3, min_leaf_weight=5)
    np.testing.assert_allclose(found, twin.fit(x, y).predict_proba(unseen), atol=1e-4)


def test_a_grid_lists_every_combination():
    head = HEADS["xgboost"](learning_rate=0.05, grid={"trees": [1, 2], "depth": [3, 5]})
    found = {(each.trees, each.depth, each.learning_rate) for each in head.candidates()}
    assert found == {(1, 3, 0.05), (1, 5, 0.05), (2, 3, 0.05), (2, 5, 0.05)}


@pytest.mark.parametrize(
    ("grid", "message"),
    [({"cc": [1]}, "unknown key 'cc'"), ({"c": [-1]}, "greater than 0"), ({"c": []}, "a list")],
)
def test_a_bad_grid_is_refused_when_read(grid, message):
    with pytest.raises(EcgfuseError, match=message):
        parse(HEADS["logistic"], {"grid": grid}, "params.yaml")
