import cv2
import numpy as np
import pytest
import pywt
from beat_trains import beat_train
from hypothesis import given
from hypothesis import strategies as st

from ecgfuse import render
from ecgfuse.views.keypoints import find_keypoints

OPENCV = cv2.SIFT.create(contrastThreshold=0.04, edgeThreshold=10)


def stretch(values):
    return cv2.normalize(values, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)


def transform(beat, name):
    return pywt.cwt(beat, np.arange(1, 65), name)[0]


def assert_opencv_finds_the_same(image):
    ours = find_keypoints(image)
    theirs = np.array([(*p.pt, p.size) for p in OPENCV.detect(image, None)]).reshape(-1, 3)
    # Rounding may tip a point that lies on a threshold.
    slack = 1 + len(theirs) // 100
    close = np.abs(ours[:, None] - theirs).max(axis=2) < 0.05
    assert abs(len(ours) - len(theirs)) <= slack
    assert (~close.any(axis=0)).sum() <= slack and (~close.any(axis=1)).sum() <= slack
    return len(ours)


@pytest.fixture(scope="module")
def beat():
    return beat_train([0.24], 128, 0.64) + np.random.default_rng(0).normal(0, 0.02, 82)


@given(st.integers(8, 130), st.integers(8, 130), st.floats(1, 4))
def test_keypoints_of_random_blobs_are_opencvs(rows, columns, blur):
    noise = np.random.default_rng(rows).normal(size=(rows, columns))
    assert_opencv_finds_the_same(stretch(cv2.GaussianBlur(noise, (0, 0), blur)))


def test_keypoints_of_real_transforms_are_opencvs(chapman_leads):
    for lead in chapman_leads:
        assert assert_opencv_finds_the_same(stretch(transform(lead[:328:4], "morl"))) > 0


@pytest.mark.parametrize("square", [False, True])
def test_the_image_is_what_pywavelets_and_opencv_give(beat, square):
    hat, morlet = (transform(beat, name) ** (1 + square) for name in ("mexh", "morl"))
    grid = np.zeros((5, 128))
    for point in OPENCV.detect(stretch(morlet), None):
        grid[int(point.pt[1] * 5 / 64), int(point.pt[0] * 128 / 82)] += 1
    planes = hat, morlet, cv2.GaussianBlur(grid, (3, 3), 0)
    plain = np.stack([stretch(cv2.resize(plane, (128, 128))) for plane in planes], axis=-1)
    image = render(beat, 128, "cwt-sift", square=square)[0]
    assert grid.any()
    assert np.abs(image.astype(int) - plain).max() <= 1
    np.testing.assert_array_equal(render(beat, 128, "sift", square=square)[0], image[..., 2:])


@pytest.mark.parametrize(("place", "name"), list(enumerate(["mexican-hat", "morlet", "sift"])))
def test_only_repeats_one_channel(beat, place, name):
    whole = render(beat, 128, "cwt-sift")
    np.testing.assert_array_equal(render(beat, 128, "cwt-sift", only=name), whole[..., [place] * 3])


def test_circles_cover_the_keypoints_and_little_else(beat):
    image = render(beat, 128, "sift", keypoints="circles", size=(64, 82))[0, ..., 0]
    x, y, diameter = find_keypoints(stretch(transform(beat, "morl"))).T
    assert (image[y.round().astype(int), x.round().astype(int)] > 60).all()
    assert image.sum() / 255 < 1.2 * (np.pi * diameter**2 / 4).sum()
