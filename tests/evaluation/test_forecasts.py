"""The statistics of a clinical paper, checked against other libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.special import expit, logit
from sklearn import calibration, metrics

from ecgfuse.evaluation.agreement import bland_altman
from ecgfuse.evaluation.forecasts import calibration_curve, calibration_line, decision_curve


def forecasts(rows=300, slope=0.6, shift=-0.5, spread=2):
    rng = np.random.default_rng(0)
    logits = rng.normal(-1, spread, rows).clip(-18, 18)
    return expit(logits), rng.random(rows) < expit(shift + slope * logits), np.arange(rows)


def width(bounds):
    return bounds["high"] - bounds["low"]


@pytest.mark.parametrize("model", [{}, {"slope": 0.05, "shift": 2, "spread": 12}, {"slope": -1}])
def test_calibration_slope_and_intercept(model):
    p, truth, patients = forecasts(**model)
    found = calibration_line(p, truth, patients, 0)
    family = sm.families.Binomial()
    line = sm.GLM(truth, sm.add_constant(logit(p)), family).fit(cov_type="HC0")
    shift = optimize.brentq(lambda by: expit(logit(p) + by).sum() - truth.sum(), -30, 30)
    assert found["calibration_slope"] == pytest.approx(line.params[1], abs=1e-5)
    assert found["calibration_intercept"] == pytest.approx(shift, abs=1e-4)
    wald = np.ptp(line.conf_int()[1])
    assert width(found["interval"]["calibration_slope"]) == pytest.approx(wald, rel=0.15)


def test_perfect_separation_and_a_single_class_define_no_slope():
    p = np.linspace(0, 1, 20)
    separated = calibration_line(p, p > 0.5, np.arange(20), 0)
    assert set(separated["interval"]) == {"calibration_intercept"}
    assert "calibration_slope" not in separated
    assert set(calibration_line(p, p > 2, np.arange(20), 0)) == {"interval"}


def test_copies_of_a_patients_record_do_not_narrow_an_interval():
    once = forecasts(100)
    thrice = [np.repeat(column, 3) for column in once]
    assert calibration_line(*thrice, 0) == calibration_line(*once, 0)
    assert np.allclose(decision_curve(*thrice, 0), decision_curve(*once, 0))


def test_net_benefit_follows_from_the_confusion_matrix():
    p, truth, patients = forecasts()
    p = p.round(2)
    for row in decision_curve(p, truth, patients, 0)[::14].itertuples():
        odds = row.threshold / (1 - row.threshold)
        for benefit, acted in (row.model, p >= row.threshold), (row.all, p >= 0):
            _, false, _, true = metrics.confusion_matrix(truth, acted, normalize="all").ravel()
            assert benefit == pytest.approx(true - false * odds)
        assert row.low <= row.model <= row.high


def test_the_calibration_curve_is_scikit_learns():
    p, truth, _ = forecasts()
    expected = calibration.calibration_curve(truth, p, n_bins=10, strategy="quantile")
    assert np.allclose(calibration_curve(p, truth)[["observed", "predicted"]].T, expected)


def test_bias_and_limits_of_agreement():
    rng = np.random.default_rng(0)
    true = rng.normal(60, 15, 400)
    errors = rng.normal(2, 8, 400)
    found = bland_altman(true + errors, true, np.arange(400), 0)
    limits = stats.norm.interval(0.95, errors.mean(), stats.tstd(errors))
    assert (found["lower_limit"], found["upper_limit"]) == pytest.approx(limits, abs=1e-3)
    assert found["bias"] == pytest.approx(errors.mean(), abs=1e-6)
    student = stats.ttest_1samp(errors, 0).confidence_interval()
    assert tuple(found["interval"]["bias"].values()) == pytest.approx(student, abs=0.08)
