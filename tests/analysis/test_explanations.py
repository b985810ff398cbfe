"""Gradients against finite differences, and maps against places that are known."""

import numpy as np
import pytest
import torch

from ecgfuse.analysis.cells import locate_cells
from ecgfuse.analysis.embedding import within_clusters
from ecgfuse.analysis.gradcam import encode, pixel_maps
from ecgfuse.analysis.gradient import log_odds_gradient
from ecgfuse.analysis.maps import along_segment
from ecgfuse.inference.classifier import ClassifierSettings
from ecgfuse.inference.encoders import LightResAttNet, Timm
from ecgfuse.inference.heads import HEADS
from ecgfuse.tasks import task_for
from ecgfuse.training.fitting import Examples, fit
from ecgfuse.views import VIEWS

LABELS = np.arange(150) % 3


def classifier_of(kind, fusion):
    """Only the first feature of the first view tells the classes apart."""
    views = np.random.default_rng(0).normal(size=(2, 150, 4)).astype(np.float32)
    views[0, :, 0] += 2 * LABELS
    heads = (HEADS[kind](),) * (2 if fusion in ("vote", "stack") else 1)
    examples = Examples(
        np.hstack(views), (4, 4), task_for("abc"), np.eye(3)[LABELS], np.arange(150)
    )
    return fit(ClassifierSettings(fusion=fusion, alpha=0.7, heads=heads), examples, 0)


@pytest.mark.parametrize("head", HEADS.values())
def test_every_head_has_a_gradient(head):
    assert head.takes_tensors or "slopes" in vars(head)


@pytest.mark.parametrize("fusion", ["blend", "concat", "vote", "stack"])
@pytest.mark.parametrize("kind", ["logistic", "mlp", "svm"])
def test_the_gradient_is_that_of_the_saved_classifier(kind, fusion):
    classifier, row, step = classifier_of(kind, fusion), np.array([3.0, *[0.3] * 7]), 1e-3

    def log_odds(rows):
        p = classifier([rows[:, :4], rows[:, 4:]])[:, 2]
        return np.log(p / (1 - p))

    expected = (log_odds(row + step * np.eye(8)) - log_odds(row - step * np.eye(8))) / (2 * step)
    found = log_odds_gradient(classifier, [row[None, :4], row[None, 4:]], 2)
    np.testing.assert_allclose(np.hstack(found)[0], expected, atol=0.02)


@pytest.mark.parametrize("kind", ["forest", "xgboost", "knn"])
def test_a_stepped_head_points_at_the_feature_that_matters(kind):
    views = [np.array([[3.0, 0, 0, 0]]), np.zeros((1, 4))]
    gradient = np.hstack(log_odds_gradient(classifier_of(kind, "concat"), views, 2))[0]
    assert gradient[0] > np.abs(gradient[1:]).max()


def test_evidence_for_a_mark_lies_at_its_time():
    torch.manual_seed(0)
    shape = (32, 200, 1)
    branch = Timm(weights="random", stage=2, pooling="time").build(shape, None).eval()
    cells, blank = locate_cells(branch, shape), np.zeros(shape, np.uint8)
    marked = blank.copy()
    marked[:, 138:142] = 255
    usual, encoded = encode(branch, cells, blank).features, encode(branch, cells, marked)
    change = encoded.features - usual
    evidence, _ = pixel_maps(encoded, change, usual)
    assert evidence.sum() == pytest.approx((change**2).sum(), rel=0.1)
    in_time = along_segment(VIEWS["trace"](), evidence, np.zeros(1000), 100)
    assert in_time.argmax() / 100 == pytest.approx(7, abs=0.4)


def test_light_resattnet_gives_its_attention():
    shape = (32, 32, 3)
    branch = LightResAttNet().build(shape, None).eval()
    image = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    encoded = encode(branch, locate_cells(branch, shape), image)
    attention = pixel_maps(encoded, encoded.features, 0 * encoded.features)[2]
    assert attention.shape == (32, 32) and 0 < attention.min() < attention.max() < 1


def test_sums_of_squares_by_hand():
    points = np.array([[0.0, 0], [2, 0], [10, 0], [12, 0]])
    assert within_clusters(points, np.array([0, 0, 1, 1])) == pytest.approx((4, 4 / 104))
