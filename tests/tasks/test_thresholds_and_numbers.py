import numpy as np
import pytest
from cohorts import guesses, segment_table
from sklearn import metrics as sk

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.bootstrap import intervals
from ecgfuse.evaluation.predictions import outcomes_of, predictions_table
from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.heads import HEADS
from ecgfuse.tasks import task_for
from ecgfuse.tasks.calibration import CalibrationOptions
from ecgfuse.tasks.two_classes import TwoClasses
from ecgfuse.training.fitting import Examples, fit

TWO, NUMBER = TwoClasses.of(task_for(["ill", "well"]), "ill"), task_for(["age"], "regression")
TRUTH = np.arange(400) % 4 // 3 ^ 1
TARGETS, OUTPUTS = np.eye(2)[TRUTH], guesses(TRUTH, 2, np.random.default_rng(0), 1.0)


def outcomes(task, outputs, targets, rule):
    units = segment_table(task.labels(targets))
    return outcomes_of(predictions_table(units, rule.apply(outputs), task, 0, rule), task)


@pytest.mark.parametrize("key", ["sensitivity", "specificity"])
@pytest.mark.parametrize("share", [0.5, 0.9, 1])
def test_the_threshold_just_meets_its_target_on_the_validation_data(key, share):
    rule = TWO.calibrate(OUTPUTS, TARGETS, CalibrationOptions(**{key: share}))
    scores = outcomes(TWO, OUTPUTS, TARGETS, rule).scores
    assert scores[key] == share and scores["threshold"] == rule.cutoff


def test_the_scores_of_two_classes_are_scikit_learns():
    rule = TWO.calibrate(OUTPUTS, TARGETS, CalibrationOptions(sensitivity=0.9))
    found, ill, p = outcomes(TWO, OUTPUTS, TARGETS, rule), TRUTH == 0, rule.apply(OUTPUTS)[:, 0]
    called = p >= rule.cutoff
    expected = {
        "auc": sk.roc_auc_score(ill, p),
        "brier": sk.brier_score_loss(ill, p),
        "specificity": sk.recall_score(~ill, ~called),
        "ppv": sk.precision_score(ill, called),
        "npv": sk.precision_score(~ill, ~called),
    }
    assert {key: found.scores[key] for key in expected} == pytest.approx(expected, abs=1e-6)
    bounds = intervals(found, 0)
    assert all(bounds[k]["low"] < found.scores[k] < bounds[k]["high"] for k in TWO.headline)


def test_too_few_positives_are_warned_of_and_none_are_refused(capsys):
    TWO.calibrate(OUTPUTS[:20], TARGETS[:20], CalibrationOptions(sensitivity=0.9))
    assert "too few positives (5)" in capsys.readouterr().err
    with pytest.raises(EcgfuseError, match="no positive case"):
        TWO.calibrate(OUTPUTS[:3], TARGETS[:3], CalibrationOptions(sensitivity=0.9))


def test_intervals_cover_new_numbers_and_the_scores_are_scikit_learns():
    random = np.random.default_rng(0)
    truth = random.normal(60, 15, (4000, 1))
    predicted = truth + random.laplace(1, 5, truth.shape)
    rule = NUMBER.calibrate(predicted[:2000], truth[:2000], CalibrationOptions(coverage=0.9))
    truth, predicted = truth[2000:], predicted[2000:]
    scores = outcomes(NUMBER, predicted, truth, rule).scores
    assert scores["coverage"] == pytest.approx(0.9, abs=0.025)
    expected = [f(truth, predicted) for f in (sk.mean_absolute_error, sk.root_mean_squared_error)]
    assert [scores["mae"], scores["rmse"]] == pytest.approx(expected, abs=1e-5)
    assert scores["r2"] == pytest.approx(sk.r2_score(truth, predicted), abs=1e-5)


@pytest.mark.parametrize("kind", [k for k, head in HEADS.items() if not head.trained_with_encoders])
def test_every_head_learns_a_number_in_any_unit(kind):
    x = np.random.default_rng(0).normal(size=(400, 3)).astype(np.float32)
    y = 5000 + 300 * (x[:, :1] - 0.5 * x[:, 1:2])
    head = HEADS[kind]()
    settings = ClassifierSettings(fusion="concat", alpha=0.5, heads=(head,))
    fitted = fit(settings, Examples(x[:300].copy(), (3,), NUMBER, y[:300], np.arange(300)), 0)
    assert sk.r2_score(y[300:], fitted([x[300:]])) > 0.8
    if not head.takes_tensors:
        slopes = head.answer_slopes(fitted.arrays["head0"], np.zeros(3, np.float32), NUMBER)
        assert slopes[0] > 0 > slopes[1]
