import json

import numpy as np
import pytest
from cohorts import guesses, outcomes_of, predictions, score
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as sk

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.curves import plot_tables
from ecgfuse.tasks.metrics import Ranking, calibration_error

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_a_case_worked_by_hand():
    # true a: a a a b; true b: b b a; true c: c c a
    truth, called = [0, 0, 0, 0, 1, 1, 1, 2, 2, 2], [0, 0, 0, 1, 1, 1, 0, 2, 2, 0]
    found = score(predictions(truth, np.eye(3)[called] * 0.7 + 0.1, list("abc")), list("abc"))
    expected = {
        "accuracy": 7 / 10,
        "balanced_accuracy": (3 / 4 + 2 / 3 + 2 / 3) / 3,
        "macro_f1": (6 / 9 + 4 / 6 + 4 / 5) / 3,
        "macro_specificity": (4 / 6 + 6 / 7 + 1) / 3,
        "mean_one_vs_rest_accuracy": (7 + 8 + 9) / 30,
        "calibration_error": 0.8 - 0.7,
        "log_loss": -(7 * np.log(0.8) + 3 * np.log(0.1)) / 10,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-6)
    assert found["per_class"]["a"] == pytest.approx(
        {
            "sensitivity": 3 / 4,
            "specificity": 4 / 6,
            "precision": 3 / 5,
            "f1": 6 / 9,
            "auc": (3 / 4 + 4 / 6) / 2,
            "average_precision": 3 / 4 * 3 / 5 + 1 / 4 * 4 / 10,
            "units": 4,
        },
        abs=1e-6,
    )


@given(st.integers(0, 999), st.integers(2, 5), st.integers(5, 60), st.booleans())
def test_scores_agree_with_scikit_learn(seed, count, units, tied):
    rng, classes = np.random.default_rng(seed), list("abcde"[:count])
    truth = np.append(np.arange(count), rng.integers(count, size=units))
    probabilities = guesses(truth, count, rng, skill=1.0)
    if tied:
        probabilities = (rng.multinomial(5, probabilities) + 1) / (5 + count)
    table = predictions(truth, probabilities, classes)
    given, called = table.filter(like="p_").to_numpy(), probabilities.argmax(axis=1)
    found, one_hot = score(table, classes), np.eye(count)[truth]

    precision, recall, f1, _ = sk.precision_recall_fscore_support(truth, called, zero_division=0)
    tn, fp, _, tp = sk.multilabel_confusion_matrix(truth, called).reshape(-1, 4).T
    by_class = {
        ("sensitivity", "balanced_accuracy"): recall,
        ("specificity", "macro_specificity"): tn / (tn + fp),
        ("precision", "macro_precision"): precision,
        ("f1", "macro_f1"): f1,
        ("auc", "macro_auc"): sk.roc_auc_score(one_hot, given, average=None),
        ("average_precision", "macro_average_precision"): sk.average_precision_score(
            one_hot, given, average=None
        ),
    }
    for (key, mean), values in by_class.items():
        assert [found["per_class"][c][key] for c in classes] == pytest.approx(values, abs=1e-6)
        assert found[mean] == pytest.approx(values.mean(), abs=1e-6)
    assert found["accuracy"] == pytest.approx(sk.accuracy_score(truth, called), abs=1e-6)
    assert found["log_loss"] == pytest.approx(sk.log_loss(truth, probabilities), abs=1e-4)
    one_vs_rest = (tn + tp).mean() / len(truth)
    assert found["mean_one_vs_rest_accuracy"] == pytest.approx(one_vs_rest, abs=1e-6)


@given(st.integers(0, 999))
def test_weighted_auc_agrees_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    positive, values = np.arange(40) % 3 == 0, rng.integers(8, size=40) / 8
    weights = rng.integers(4, size=(3, 40))
    found = Ranking(positive, values, np.arange(40), 40).areas(weights.T)
    for ours, theirs in zip(found, (sk.roc_auc_score, sk.average_precision_score), strict=True):
        assert ours == pytest.approx([theirs(positive, values, sample_weight=w) for w in weights])


def test_absent_classes_have_no_undefined_scores():
    # c is predicted but never true, and d is neither.
    truth, called, classes = [0, 0, 1, 1], [0, 2, 1, 1], list("abcd")
    found = score(predictions(truth, np.eye(4)[called], classes), classes)
    json.dumps(found, allow_nan=False)
    assert found["balanced_accuracy"] == 0.75
    assert found["macro_f1"] == pytest.approx(sk.f1_score(truth, called, average="macro"), abs=1e-6)
    assert found["per_class"]["d"] == {"specificity": 1.0, "units": 0}
    assert "macro_auc" not in score(predictions([0, 0], np.eye(4)[[0, 1]], classes), classes)


def test_a_label_that_the_model_lacks_is_refused():
    table = predictions([0, 1], np.eye(2), list("ab")).assign(label=["a", "z"])
    with pytest.raises(EcgfuseError, match="no class 'z'"):
        score(table, list("ab"))


def test_calibration_error_weighs_bins_by_their_units():
    # (0.5, 0.6] holds two answers, one right; (0.9, 1] holds three, all right.
    confidence, correct = np.array([0.56, 0.6, 0.91, 0.94, 1.0]), np.array([1, 0, 1, 1, 1], bool)
    assert calibration_error(confidence, correct) == pytest.approx(0.4 * 0.08 + 0.6 * 0.05)


@pytest.mark.parametrize("units", [40, 5000])
def test_curves_stay_short_and_keep_their_area(units):
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=units)
    table = predictions(truth, guesses(truth, 3, rng, skill=1.0), list("abc"))
    plots = plot_tables(outcomes_of(table, list("abc")), table["confidence"].to_numpy())
    assert set(plots["roc"]["class"]) == {"a", "b"}
    roc = plots["roc"].query("`class` == 'a'")
    assert len(roc) <= 200
    assert roc.iloc[[0, -1], 1:].to_numpy().tolist() == [[0, 0], [1, 1]]
    area = sk.roc_auc_score(truth == 0, table["p_a"])
    assert sk.auc(roc["fpr"], roc["tpr"]) == pytest.approx(area, abs=1e-3)
    precision, recall, _ = sk.precision_recall_curve(truth == 0, table["p_a"])
    ours = plots["precision_recall"].query("`class` == 'a'")[["recall", "precision"]][1:]
    assert set(map(tuple, ours.to_numpy())) <= set(
        zip(recall.round(6), precision.round(6), strict=True)
    )
    last = plots["risk_coverage"].iloc[-1]
    assert (last.coverage, last.risk) == pytest.approx((1, (table.label != table.predicted).mean()))
