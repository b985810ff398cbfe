import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train

from ecgfuse.views import render

STEADY_S = np.arange(1, 9.5, 0.8)
BOTH = pytest.mark.parametrize(
    ("kind", "options"), [("beat-stack", {"size": 32}), ("regularity", {})]
)


def noisy(beats_s):
    return beat_train(beats_s) + np.random.default_rng(0).normal(0, 0.01, 2500)


@BOTH
def test_sign_gain_and_the_other_rows_change_nothing(kind, options):
    signals = np.array([noisy(IRREGULAR_S), noisy(STEADY_S), noisy(STEADY_S[:5])])
    together = render(signals, 250, kind, **options)
    for signal, row in zip(signals, together, strict=True):
        np.testing.assert_array_equal(render(-4 * signal, 250, kind, **options)[0], row)


@BOTH
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("beats", range(5))
def test_few_beats_give_finite_rows(kind, options, beats):
    assert np.isfinite(render(beat_train(STEADY_S[:beats]), 250, kind, **options)).all()


def test_the_stack_aligns_r_waves_and_shows_the_previous_ones():
    steady, irregular = render(
        [beat_train(STEADY_S), beat_train(IRREGULAR_S)], 250, "beat-stack", size=[11, 128]
    )[..., 0]
    assert set(steady[:, 70:].argmax(axis=1)) == set(irregular[:, 70:].argmax(axis=1)) == {20}
    assert set(steady[1:, :70].argmax(axis=1)) == {10}
    assert len(set(irregular[1:, :70].argmax(axis=1))) > 5


def test_a_premature_beat_and_its_pause_are_told_from_irregularity():
    premature_s = STEADY_S - 0.3 * (np.arange(len(STEADY_S)) == 4)
    table = render([noisy(STEADY_S), noisy(premature_s), noisy(IRREGULAR_S)], 250, "regularity")
    regular, explained = table[:, 10], table[:, 11]
    np.testing.assert_allclose(regular[:2], [1, 0.8])
    assert explained[0] == explained[1] == 1 > explained[2]
