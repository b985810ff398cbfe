import numpy as np
import pytest
import pywt
from beat_trains import IRREGULAR_S, beat_train

from ecgfuse import render
from ecgfuse.views.rhythm import rr_statistics


def of_intervals(intervals_s):
    return rr_statistics(np.cumsum([0, *intervals_s]), 10)


def test_a_rhythm_worked_by_hand():
    assert of_intervals([1, 1, 0.5, 1.5]) == pytest.approx(
        {
            "mean_rate_bpm": 60,
            "median_rate_bpm": 60,
            "median_rr_s": 1,
            "shortest_rr_s": 0.5,
            "longest_rr_s": 1.5,
            "sdnn_s": (0.5 / 4) ** 0.5,
            "iqr_s": 0.25,
            "rmssd_s": (1.25 / 3) ** 0.5,
            "median_step_s": 0.5,
            "pnn50": 2 / 3,
            "relative_sdnn": (0.5 / 4) ** 0.5,
            "relative_rmssd": (1.25 / 3) ** 0.5,
            "relative_median_deviation": 0.25,
            "relative_trimmed_rmssd": 0,
            "relative_pattern_step": 0.5,
            "regular_share": 0.5,
        }
    )


@pytest.mark.parametrize("oddity", [[0.5, 1.1], [1.6]], ids=["premature", "missed"])
def test_one_odd_beat_does_not_look_like_fibrillation(oddity):
    odd, irregular = of_intervals([0.8] * 4 + oddity + [0.8] * 4), rr_statistics(IRREGULAR_S, 10)
    for name in ("relative_median_deviation", "relative_trimmed_rmssd", "relative_pattern_step"):
        assert odd[name] < 1e-9 and irregular[name] > 0.05


def test_bigeminy_is_a_pattern():
    assert of_intervals([0.5, 1.1] * 5)["relative_pattern_step"] < 1e-9


def test_relative_statistics_do_not_depend_on_the_rate():
    slow, fast = rr_statistics(IRREGULAR_S, 10), rr_statistics(IRREGULAR_S / 2, 10)
    names = [name for name in slow if name.startswith(("relative", "regular"))]
    assert [slow[name] for name in names] == pytest.approx([fast[name] for name in names])


@pytest.mark.parametrize("beats_s", [[], [3], [3, 4]])
def test_fewer_than_three_beats_have_no_spread(beats_s):
    statistics = rr_statistics(np.array(beats_s, float), 10)
    assert np.isfinite(list(statistics.values())).all()
    assert statistics["median_rr_s"] == (1 if len(beats_s) == 2 else 10)
    assert statistics["rmssd_s"] == 0


def test_the_view_measures_the_beats_that_were_simulated():
    expected = list(rr_statistics(IRREGULAR_S, 10).values())
    assert render(beat_train(IRREGULAR_S), 250, "rhythm")[0] == pytest.approx(expected, rel=0.02)


def test_dwt_statistics_match_numpy_on_pywavelets_bands():
    signal = np.random.default_rng(0).normal(0.5, 1, 1000).astype(np.float32)
    expected = []
    for band in pywt.wavedec(signal.astype(float), "db6", level=5):
        expected += [*np.percentile(band, [5, 25, 75, 95, 50]), band.mean(), band.std(), band.var()]
        expected += [np.sqrt(np.mean(band**2))]
        expected += [np.sum(b[1:] * b[:-1] < 0) for b in (band, band - band.mean())]
    np.testing.assert_allclose(render(signal, 100, "dwt-stats")[0], expected, rtol=1e-6)
