import numpy as np
import pytest
import torch
from sklearn.metrics import f1_score, log_loss, roc_auc_score

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.heads import HEADS
from ecgfuse.tasks import task_for
from ecgfuse.tasks.calibration import CalibrationOptions
from ecgfuse.tasks.classification import join_label
from ecgfuse.training.fitting import Examples, fit

ONE, SEVERAL = task_for("abc"), task_for("abc", "findings")
NAN = np.nan


def test_labels_become_targets():
    labels = [join_label("ca", "b"), "", "b"]
    assert labels[0] == "a;c;?b"
    np.testing.assert_array_equal(SEVERAL.targets(labels), [[1, NAN, 1], [0, 0, 0], [0, 1, 0]])
    np.testing.assert_array_equal(ONE.targets(["?a;?c"]), [[NAN, 0, NAN]])
    np.testing.assert_array_equal(task_for(["?", "a;b"]).targets(["a;b", "?"]), [[0, 1], [1, 0]])
    with pytest.raises(EcgfuseError, match="no class 'd'"):
        ONE.targets(["d"])


@pytest.mark.parametrize("array", [np.asarray, torch.tensor])
def test_losses_by_hand(array):
    p, targets = array([[0.5, 0.3, 0.2]]), array([[NAN, 0, NAN]])
    assert float(ONE.loss(ONE.unlink(p, 0), targets)[0]) == pytest.approx(-np.log(0.7))
    found = SEVERAL.loss(SEVERAL.unlink(p, 0), array([[NAN, 0, 1]]))
    assert float(found[0]) == pytest.approx(-np.log(0.7 * 0.2) / 3)


def test_an_unknown_finding_has_no_gradient():
    logits = torch.ones(1, 3, requires_grad=True)
    SEVERAL.loss(logits, torch.tensor([[1, NAN, 0]]), gamma=2).sum().backward()
    assert logits.grad.sign().tolist() == [[-1, 0, 1]]


def test_a_class_weight_multiplies_its_odds():
    p, options = np.array([[0.5, 0.3, 0.2]]), CalibrationOptions(method="none", weights={"c": 4})
    found = ONE.calibrate(p, ONE.targets("a"), options).apply(p)
    assert found[0] == pytest.approx(np.array([5, 3, 8]) / 16, abs=1e-5)
    with pytest.raises(EcgfuseError, match="unknown class 'c'"):
        task_for("ab").calibrate(p[:, :2], np.eye(2)[:1], options)


def findings(seed, n=4000):
    """True logits, and targets drawn from them. `c` is rare."""
    random = np.random.default_rng(seed)
    logits = random.normal([0, -1, -4], 2, (n, 3))
    return logits, (random.random((n, 3)) < SEVERAL.link(logits)).astype(np.float32)


def test_each_finding_is_calibrated_and_gets_its_own_threshold():
    (logits, targets), (unseen, truth) = findings(0), findings(1)
    targets[::3, 1] = NAN
    fitted = SEVERAL.calibrate(SEVERAL.link(logits * 0.5 + 1), targets, CalibrationOptions())
    assert fitted.slopes == pytest.approx([2, 2, 2], rel=0.12)
    calibrated = fitted.apply(SEVERAL.link(unseen * 0.5 + 1))
    best = log_loss(truth[:, 2], SEVERAL.link(unseen)[:, 2])
    assert log_loss(truth[:, 2], calibrated[:, 2]) == pytest.approx(best, abs=0.005)
    decided = fitted.decide(calibrated)[:, 2]
    assert f1_score(truth[:, 2], decided) > f1_score(truth[:, 2], calibrated[:, 2] > 0.5)


def test_a_finding_without_validation_examples_is_left_as_it_is():
    logits, targets = findings(0, 50)
    targets[:, 1], targets[:, 2] = NAN, 0
    fitted = SEVERAL.calibrate(SEVERAL.link(logits), targets, CalibrationOptions())
    assert (fitted.slopes[1:], fitted.offsets[1:], fitted.cutoffs[1:]) == (
        (1, 1),
        (0, 0),
        (0.5, 0.5),
    )


def test_a_finding_that_is_too_rare_for_a_threshold_is_never_answered():
    logits, targets = findings(0, 50)
    targets[:, 1] = np.arange(50) < 4
    fitted = SEVERAL.calibrate(SEVERAL.link(logits), targets, CalibrationOptions(min_positives=5))
    assert fitted.decide(np.ones(3))[:2].tolist() == [True, False]


@pytest.mark.parametrize("fusion", ["concat", "stack"])
@pytest.mark.parametrize("kind", [k for k, head in HEADS.items() if not head.trained_with_encoders])
def test_every_classical_head_learns_findings(kind, fusion):
    (x, targets), (unseen, truth) = findings(0, 150), findings(1, 300)
    targets[::3, 0], targets[:, 2] = NAN, 0
    small = {"forest": {"trees": 10}, "xgboost": {"trees": 10}, "mlp": {"epochs": 40}}
    head = HEADS[kind](**small.get(kind, {}))
    settings = ClassifierSettings(fusion=fusion, alpha=0.5, heads=(head,))
    classifier = fit(settings, Examples(x.astype("f4"), [3], SEVERAL, targets, np.arange(150)), 0)
    found = classifier([unseen.astype("f4")])
    assert roc_auc_score(truth[:, :2], found[:, :2]) > 0.72 and not found[:, 2].any()
