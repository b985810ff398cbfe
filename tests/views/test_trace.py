import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train
from hypothesis import given
from hypothesis import strategies as st

from ecgfuse import render
from ecgfuse.signal.segment_batch import r_waves
from ecgfuse.views.beats import median_beat, without_beats
from ecgfuse.views.line import draw_line


def plain_line(signal, bottom, top, height, width):
    """Stamp a square pen all along the line, and count the inked points of a fine grid."""
    along = np.linspace(0, len(signal) - 1, 200 * (len(signal) - 1) + 1)
    xs = along / (len(signal) - 1) * width
    ys = (top - np.interp(along, np.arange(len(signal)), signal)) / (top - bottom) * height
    fine_y = (np.arange(64 * height) + 0.5) / 64
    columns = []
    for x in (np.arange(4 * width) + 0.5) / 4:
        near = ys[np.abs(xs - x) <= 0.5]
        columns.append((np.abs(fine_y[:, None] - near) <= 0.5).any(axis=1))
    return 255 * np.array(columns).T.reshape(height, 64, width, 4).mean(axis=(1, 3))


@given(st.integers(2, 30))
def test_line_matches_a_stamped_pen(length):
    signal = np.random.default_rng(length).normal(size=length).astype(np.float32)
    fast = draw_line(signal, -1.5, 2.0, 10, 12)
    assert np.abs(fast - plain_line(signal, -1.5, 2.0, 10, 12)).max() < 8


def test_a_flat_signal_is_a_line_across_the_middle():
    image = render(np.full(100, 7.0), 100, "trace", size=9)[0, ..., 0]
    assert (image[4] == 255).all() and not np.delete(image, 4, axis=0).any()


def test_a_spike_of_one_sample_keeps_its_height_on_a_fixed_range():
    signal = np.full(5000, 3.0)
    signal[1234] += 1
    image = render(signal, 500, "trace", range_mv=(-1, 3), size=100)[0, ..., 0]
    assert np.flatnonzero(image.any(axis=1))[[0, -1]].tolist() == [49, 75]
    assert image[55].argmax() == 24
    np.testing.assert_array_equal(*(render(signal, 500, "trace", range_mv=r) for r in (2, [-2, 2])))


def test_the_median_beat_ignores_an_odd_beat_and_baseline_steps():
    beat = np.array([0, 0, 1, 5, 1, 0, 0], np.float32)
    signal = np.concatenate([beat, beat + 2, -3 * beat, beat - 1])
    assert median_beat(signal, np.array([3, 10, 17, 24]), 3, 4).tolist() == beat.tolist()
    # A beat that the start cuts short gives what it has.
    assert median_beat(beat, np.array([3]), 5, 4).tolist() == [0, 0, *beat]


def test_the_median_beat_image_has_each_wave_in_its_place():
    signal = beat_train(IRREGULAR_S) + np.random.default_rng(0).normal(0, 0.01, 2500)
    options = {"before_ms": 400, "after_ms": 500, "range_mv": (-0.5, 1.5), "size": (200, 225)}
    image = render(signal, 250, "median-beat", **options)[0, ..., 0]
    top_mv = 1.5 - (image > 0).argmax(axis=0) / 100
    at_ms = (np.array([-300, -160, 0, 250]) + 400) // 4
    assert top_mv[at_ms] == pytest.approx([0, 0.15, 1, 0.3], abs=0.04)


def test_subtraction_leaves_little_of_identical_beats_even_of_those_outside_the_segment():
    signal = beat_train([-0.1, *IRREGULAR_S, 10.1]).astype(np.float32)
    assert np.ptp(without_beats(signal, r_waves(signal, 250), 250)) < 0.03
