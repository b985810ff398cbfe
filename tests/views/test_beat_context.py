from types import SimpleNamespace

import numpy as np
import pytest
from beat_trains import beat_train

from ecgfuse import EcgfuseError, render
from ecgfuse.inference import chunks
from ecgfuse.signal.context import BEATS_BEFORE, context_of
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import Beats, Window
from ecgfuse.views import BeatDifference, BeatLikeness, RrContext, Signal

CUT = Beats(zscore=False, pad_ends=True, context_s=30)
SAMPLES = CUT.samples(250)


def views_of(lead, beats_s):
    starts = np.rint(np.multiply(beats_s, 250)).astype(int) - CUT.before(250)
    assert len(CUT.usable(lead, starts, 250)) == len(starts)
    segments = CUT.windows([lead], [starts], 250)[0].one_lead
    views = RrContext(), BeatDifference(), BeatLikeness()
    return [view.render_segments(segments) for view in views]


def chunks_of(signals, segmenter, views=()):
    source = SimpleNamespace(
        rate_hz=250, samples=signals.shape[1], read=lambda _, start, stop: signals[:, start:stop]
    )
    together = any(view.all_leads for view in dict(views).values())
    cutting = chunks.Cutting(DenoiseOptions(), segmenter, together)
    return list(chunks.cut_chunks(source, ["II"] * len(signals), cutting))


def test_intervals_are_counted_from_the_mark_and_filled_beyond_the_ends():
    beats = np.array([100, 200, 260, 400])
    context = context_of(np.array([263, 330]), beats, np.zeros((4, 5)), 100, 30)
    around = context.rr_s[:, BEATS_BEFORE - 3 : BEATS_BEFORE + 2]
    np.testing.assert_allclose(around, [[1, 1, 0.63, 1.37, 1], [1, 0.6, 0.7, 0.7, 1]])


@pytest.mark.parametrize("gain", [1, -3])
def test_in_bigeminy_the_early_beats_are_the_ones_that_differ(gain):
    normal_s = np.arange(0.1, 9, 1.6)
    lead = gain * (beat_train(normal_s) - 1.5 * beat_train(normal_s + 0.6))
    rr, difference, likeness = views_of(lead, np.sort([*normal_s, *(normal_s + 0.6)]))
    np.testing.assert_allclose(rr[1:-1:2, 6], np.log(0.6 / 1.0), atol=0.02)
    assert np.abs(difference[2::2]).max() < 0.05
    assert (difference[1::2, CUT.before(250)] < -1.5).all()
    qrs_correlation = np.tanh(likeness[:, 3])
    assert qrs_correlation[2::2].min() > 0.9 and qrs_correlation[1::2].max() < 0.3


def test_likeness_tells_a_wide_beat_whatever_the_gain_and_polarity():
    beats_s, time_s = np.arange(0.5, 10), np.arange(2500) / 250
    widths_s = np.where(np.arange(10) == 4, 0.03, 0.01)
    lead = np.exp(-(((time_s[:, None] - beats_s) / widths_s) ** 2) / 2).sum(axis=1)
    likeness = views_of(lead, beats_s)[2]
    np.testing.assert_allclose(views_of(-4 * lead, beats_s)[2], likeness, atol=0.01)
    wider = likeness[:, 12:16]
    assert (wider[4] > 0.6).all() and np.abs(np.delete(wider, 4, axis=0)).max() < 0.05


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_beats_at_the_ends_and_with_no_neighbours_have_finite_views():
    lead = beat_train([0.02, 5, 9.98])
    lead[500:900] = np.nan
    for rows in (*views_of(lead, [0.02, 5, 9.98]), *views_of(lead[1230:1280], [0.08])):
        assert np.isfinite(rows).all()
    assert not len(Beats().usable(lead, np.array([-50, 2440]), 250))


def test_segments_alone_have_no_context():
    with pytest.raises(EcgfuseError, match=r"segment\.context_s"):
        render(np.ones(99), 100, "rr-context")


def test_prediction_in_chunks_sees_what_training_does(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_S", 90)
    parts = [(1 + k / 30) * beat_train(np.arange(0.1, 9.7, 0.6 + k / 60)) for k in range(30)]
    lead = np.concatenate(parts) + np.random.default_rng(0).normal(0, 0.01, 75000)
    found = chunks_of(lead[None], CUT)
    clean = DenoiseOptions().apply(lead, 250)
    whole, starts = CUT.windows([clean], [CUT.starts(clean, 250)], 250)
    assert len(found) == 4 and starts[0] < 0
    np.testing.assert_array_equal(np.concatenate([each.start_s for each in found]), starts / 250)
    for name, rows in {"": whole.segments, **whole.side}.items():
        parts = [each.windows.side.get(name, each.windows.segments) for each in found]
        np.testing.assert_allclose(np.concatenate(parts), rows, atol=1e-5)


def test_a_view_of_all_leads_keeps_a_noisy_lead_among_readable_ones():
    good, noise = beat_train(np.arange(0.5, 10, 0.8)), np.random.default_rng(0).normal(size=2500)

    def kept(leads, view):
        (chunk,) = chunks_of(np.array(leads), Window(), {"": view})
        return np.flatnonzero(chunk.windows.present).tolist()

    assert kept([good, noise, good, 0 * good, good], Signal(leads="all")) == [0, 1, 2, 4]
    assert kept([good, noise, good], Signal()) == [0, 2]
    assert kept([good, noise, noise], Signal(leads="all")) == [0]
