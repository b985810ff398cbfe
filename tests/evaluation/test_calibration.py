import numpy as np
import pytest
from cohorts import guesses

from ecgfuse.tasks import task_for
from ecgfuse.tasks.calibration import CalibrationOptions, risk_coverage
from ecgfuse.tasks.metrics import calibration_error
from ecgfuse.tasks.single_label import Temperature


def fit(probabilities, truth, **options):
    classes = probabilities.shape[1]
    task = task_for("abcd"[:classes])
    return task.calibrate(probabilities, np.eye(classes)[truth], CalibrationOptions(**options))


def answers(units, seed, power=1.0, skill=2.0):
    rng = np.random.default_rng(seed)
    truth = rng.integers(4, size=units)
    skewed = guesses(truth, 4, rng, skill) ** power
    return skewed / skewed.sum(axis=1, keepdims=True), truth


def two_classes(confidence):
    return np.column_stack([confidence, 1 - np.array(confidence)])


@pytest.mark.parametrize("power", [0.4, 1.0, 2.5])
def test_the_temperature_undoes_a_known_distortion(power):
    fitted = fit(*answers(5000, 0, power, skill=1.2))
    assert fitted.temperature == pytest.approx(power, rel=0.06)
    probabilities, truth = answers(20_000, 1, power, skill=1.2)
    calibrated = fitted.apply(probabilities)
    assert (calibrated.argmax(axis=1) == probabilities.argmax(axis=1)).all()
    assert calibration_error(calibrated.max(axis=1), calibrated.argmax(axis=1) == truth) < 0.02


@pytest.mark.parametrize("units", [1, 6, 200])
def test_a_validation_set_without_mistakes_does_not_give_certainty(units):
    probabilities = two_classes([0.6] * units)
    fitted = fit(probabilities, np.zeros(units, int))
    # Laplace's rule expects one mistake in `units + 2`.
    assert 0.25 < (1 - fitted.apply(probabilities).max()) * (units + 2) < 2


def test_hard_answers_get_their_accuracy_as_confidence():
    truth = np.arange(400) % 4
    hard = np.eye(4)[np.where(np.arange(400) < 40, (truth + 1) % 4, truth)]
    fitted = fit(hard, truth)
    assert fitted.apply(hard).max(axis=1) == pytest.approx(0.9, abs=0.01)


def test_a_model_that_is_always_wrong_ends_near_chance():
    fitted = fit(two_classes([1.0] * 50), np.ones(50, int))
    assert fitted.apply(two_classes([1.0])).max() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("error_rate", "kept"), [(0, 2), (0.2, 5), (0.5, 7)])
def test_the_threshold_keeps_the_most_answers_that_meet_the_error_rate(error_rate, kept):
    probabilities = two_classes([0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.55])
    fitted = fit(probabilities, [0, 0, 1, 0, 0, 1, 1], method="none", error_rate=error_rate)
    assert (fitted.apply(probabilities) == probabilities).all()
    assert fitted.is_uncertain(probabilities).tolist() == [False] * kept + [True] * (7 - kept)


def test_everything_is_uncertain_when_no_threshold_meets_the_error_rate():
    hard = two_classes([1.0] * 4)
    fitted = fit(hard, np.array([0, 0, 0, 1]), method="none")
    assert fitted.is_uncertain(hard).all()


def test_the_error_rate_holds_on_new_data():
    fitted = fit(*answers(10_000, 0), error_rate=0.05)
    assert Temperature.model_validate_json(fitted.model_dump_json()) == fitted
    probabilities, truth = answers(20_000, 1)
    sure = ~fitted.is_uncertain(fitted.apply(probabilities))
    assert (probabilities.argmax(axis=1) != truth)[sure].mean() == pytest.approx(0.05, abs=0.01)


def test_tied_answers_enter_the_risk_curve_together():
    curve = risk_coverage(np.array([0.6, 0.9, 0.6, 0.9]), np.array([False, True, True, True]))
    assert np.array(curve).tolist() == [[0.9, 0.6], [0.5, 1.0], [0.0, 0.25]]
