import numpy as np
import pytest
from cohorts import guesses, outcomes_of, predictions, score
from sklearn.metrics import f1_score, roc_auc_score

from ecgfuse.evaluation import bootstrap, resampling
from ecgfuse.tasks.single_label import SingleLabel

CLASSES, HEADLINE = list("abc"), SingleLabel.headline


def intervals(table, classes, seed):
    return bootstrap.intervals(outcomes_of(table, classes), seed)


def cohort(rng, patients, each=4, skill=1.5):
    """A patient's recordings share a label and most of their noise, so they err together."""
    patient = np.arange(patients).repeat(each)
    truth = rng.choice(3, patients, p=[0.5, 0.3, 0.2])[patient]
    noise = 0.9 * rng.normal(size=(patients, 3))[patient] + 0.4 * rng.normal(size=(len(truth), 3))

    def table(skill, extra=0.0):
        odds = np.exp(noise + extra * rng.normal(size=noise.shape) + skill * np.eye(3)[truth])
        return predictions(truth, odds / odds.sum(1, keepdims=True), CLASSES, patients=patient)

    return table(skill), table(skill - 0.2, extra=0.5)


def test_intervals_equal_a_plain_loop_over_scikit_learn(monkeypatch):
    monkeypatch.setattr(resampling, "RESAMPLES", 60)
    table = cohort(np.random.default_rng(0), 50)[0]
    found, outcomes = intervals(table, CLASSES, 7), outcomes_of(table, CLASSES)
    slow = {"macro_f1": [], "macro_auc": []}
    for drawn in np.random.default_rng(7).integers(50, size=(60, 50)):
        rows = np.concatenate([np.flatnonzero(outcomes.patients == one) for one in drawn])
        truth = outcomes.targets[rows].argmax(axis=1)
        slow["macro_f1"].append(
            f1_score(truth, outcomes.decided[rows].argmax(axis=1), average="macro")
        )
        slow["macro_auc"].append(roc_auc_score(np.eye(3)[truth], outcomes.outputs[rows]))
    for key, values in slow.items():
        expected = np.quantile(values, [0.025, 0.975])
        assert list(found[key].values()) == pytest.approx(expected, abs=1e-6)


def test_repeating_each_patients_rows_does_not_narrow_the_interval():
    table = cohort(np.random.default_rng(0), 60, each=1)[0]
    repeated = table.loc[table.index.repeat(10)]
    assert intervals(repeated, CLASSES, 0) == intervals(table, CLASSES, 0)


def test_no_mistakes_on_few_patients_is_not_certainty():
    truth = np.arange(12) % 3
    found = intervals(predictions(truth, np.eye(3)[truth], CLASSES), CLASSES, 0)
    # Clopper and Pearson's bounds for 12 of 12 and for 4 of 4.
    assert found["accuracy"] == pytest.approx({"low": 0.7354, "high": 1}, abs=1e-4)
    assert found["per_class"]["a"]["sensitivity"]["low"] == pytest.approx(0.3976, abs=1e-4)


def test_a_model_does_not_differ_from_itself():
    rng, truth = np.random.default_rng(0), np.arange(30) % 3
    model = outcomes_of(predictions(truth, guesses(truth, 3, rng), CLASSES), CLASSES)
    (found,) = bootstrap.differences(model, [model], HEADLINE, 0)
    assert found == {key: {"difference": 0, "low": 0, "high": 0} for key in HEADLINE}


@pytest.mark.slow
def test_intervals_cover_the_truth_about_95_times_in_100():
    rng, trials = np.random.default_rng(0), 400
    truth, rival = (score(table, CLASSES) for table in cohort(rng, 200_000, each=1))
    covered = dict.fromkeys([*HEADLINE, "paired accuracy"], 0)
    for trial in range(trials):
        tables = cohort(rng, 150, each=3)
        found = intervals(tables[0], CLASSES, trial)
        for key in HEADLINE:
            covered[key] += found[key]["low"] <= truth[key] <= found[key]["high"]
        first, second = (outcomes_of(table, CLASSES) for table in tables)
        gain = bootstrap.differences(first, [second], ["accuracy"], trial)[0]["accuracy"]
        true_gain = truth["accuracy"] - rival["accuracy"]
        covered["paired accuracy"] += gain["low"] <= true_gain <= gain["high"]
    shares = {key: count / trials for key, count in covered.items()}
    print(shares)
    # Three standard errors of a share of 400 trials.
    assert shares == pytest.approx(dict.fromkeys(shares, 0.95), abs=0.033)
