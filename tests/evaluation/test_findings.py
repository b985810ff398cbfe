"""Scores of several findings a record, and of labels that are only partly known."""

import json

import numpy as np
import pytest
from cohorts import findings, predictions
from sklearn import metrics as sk

from ecgfuse.evaluation import bootstrap
from ecgfuse.evaluation.comparison import compare_predictions
from ecgfuse.evaluation.curves import plot_tables
from ecgfuse.evaluation.predictions import outcomes_of, read_predictions, task_of, write_predictions
from ecgfuse.evaluation.summary import summarize
from ecgfuse.tasks import task_for

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLASSES = list("abcd")
TASK = task_for(CLASSES, "findings")


def cohort(skill=1.5, rows=120):
    """Finding d is never present, and a fifth of the targets are unknown."""
    rng = np.random.default_rng(0)
    targets = (rng.random((rows, 4)) < [0.5, 0.3, 0.2, 0]).astype(float)
    logits = skill * (2 * targets - 1) + 1.5 * rng.normal(size=targets.shape)
    targets[rng.random(targets.shape) < 0.2] = np.nan
    return targets, (1 / (1 + np.exp(-logits))).round(2)


def by_scikit_learn(targets, probabilities):
    """Each score of the findings a, b and c."""
    found = []
    for target, p in zip(targets.T[:3], probabilities.T, strict=False):
        true, p = target[~np.isnan(target)] == 1, p[~np.isnan(target)]
        found.append(
            {
                "auc": sk.roc_auc_score(true, p),
                "average_precision": sk.average_precision_score(true, p),
                "sensitivity": sk.recall_score(true, p >= 0.5),
                "specificity": sk.recall_score(~true, p < 0.5),
                "f1": sk.f1_score(true, p >= 0.5),
            }
        )
    return {key: [each[key] for each in found] for key in found[0]}


def test_findings_agree_with_scikit_learn_on_the_known_targets():
    targets, probabilities = cohort()
    found = outcomes_of(findings(targets, probabilities, CLASSES), TASK).scores
    for key, values in by_scikit_learn(targets, probabilities).items():
        assert [found["per_class"][c][key] for c in "abc"] == pytest.approx(values, abs=1e-6)
        assert found[f"macro_{key}"] == pytest.approx(np.mean(values), abs=1e-6)
    assert found["classes_scored"] == 3
    assert "auc" not in found["per_class"]["d"]


def test_intervals_of_findings_equal_a_plain_loop(monkeypatch):
    monkeypatch.setattr("ecgfuse.evaluation.resampling.RESAMPLES", 15)
    targets, probabilities = cohort()
    table = findings(targets, probabilities, CLASSES, patients=np.arange(120) // 2)
    found, slow = bootstrap.intervals(outcomes_of(table, TASK), 3), []
    for drawn in np.random.default_rng(3).integers(60, size=(15, 60)):
        rows = np.append(2 * drawn, 2 * drawn + 1)
        slow.append(by_scikit_learn(targets[rows], probabilities[rows]))
    for key in slow[0]:
        expected = np.quantile([np.mean(each[key]) for each in slow], [0.025, 0.975])
        assert list(found[f"macro_{key}"].values()) == pytest.approx(expected, abs=1e-6)


def test_the_summary_gives_the_gain_in_macro_auc_over_each_baseline():
    table = findings(*cohort(), CLASSES, database=["x", "y"] * 60)
    rivals = {"majority": np.full((120, 4), 0.3), "view:a": cohort(skill=1.0)[1]}
    summary = summarize(table, TASK, 0, rivals)
    json.dumps([summary.metrics, summary.details], allow_nan=False)
    assert next(iter(summary.metrics)) == "macro_auc"
    assert summary.metrics["baselines"]["majority"]["macro_auc"] == 0.5
    gain = summary.details["baselines"]["view:a"]["gain"]["macro_auc"]
    assert 0 < gain["low"] < gain["difference"] < gain["high"]
    own = outcomes_of(table[::2], TASK).scores
    assert summary.metrics["databases"]["x"]["macro_auc"] == own["macro_auc"]
    assert summary.details["subgroups"]["database"]["x"]["per_class"] == own["per_class"]


def test_written_findings_are_read_back_and_compared(tmp_path):
    for skill in 1.0, 1.5:
        write_predictions(tmp_path / f"{skill}.csv", findings(*cohort(skill), CLASSES))
    old, new = (read_predictions(tmp_path / f"{skill}.csv") for skill in (1.0, 1.5))
    assert {"", "a;b"} <= set(new["predicted"])
    found = compare_predictions(old, new, ("old", "new"))["scores"]
    assert list(found) == list(TASK.headline)
    assert found["macro_auc"]["low"] > 0


def test_the_plots_of_findings_count_the_known_targets():
    targets, probabilities = cohort()
    outcomes = outcomes_of(findings(targets, probabilities, CLASSES), TASK)
    plots = plot_tables(outcomes, probabilities[:, 0])
    missed = plots["confusion"].query("label == 'b' and predicted == 'false negative'")
    assert len(missed) == ((targets[:, 1] == 1) & (probabilities[:, 1] < 0.5)).sum() > 0
    assert set(plots["roc"]["class"]) == set("abc")
    assert plots["reliability"]["units"].sum() == np.isfinite(targets).sum()


def test_partly_known_labels_worked_by_hand():
    called = np.eye(3)[[0, 1, 2, 0, 1, 2]] * 0.7 + 0.1
    table = predictions([0] * 6, called, list("abc")).assign(label=[*"abb", *["?b;?c"] * 3])
    outcomes = outcomes_of(table, task_for("abc"))
    assert not task_of(table).multilabel
    assert outcomes.correct.tolist() == [True, True, False, False, True, True]
    a, b, c = outcomes.scores["per_class"].values()
    assert (a["specificity"], a["precision"]) == (4 / 5, 1 / 2)
    assert (b["sensitivity"], b["precision"], b["units"]) == (1 / 2, 1, 2)
    assert c["specificity"] == pytest.approx(2 / 3, abs=1e-6)
    expected = -np.log([0.8, 0.8, 0.1, 0.2, 0.9, 0.9]).mean()
    assert outcomes.scores["log_loss"] == pytest.approx(expected, abs=1e-6)
    assert outcomes.confusion == {
        "confusion": [[1, 0, 0], [0, 1, 1], [0, 0, 0]],
        "partly_known": {"?b;?c": [1, 1, 1]},
    }
