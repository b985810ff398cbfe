"""`predict` never answers a pause, a block or a ventricular rhythm with confidence."""

import numpy as np
import pytest
from beat_trains import beat_train
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.inference.episodes import accept_mixture
from ecgfuse.inference.results import Episode, Prediction, Span
from ecgfuse.inference.wording import summary


@pytest.fixture(scope="module")
def rhythm():
    return ecgfuse.load_model("rhythm")


def excerpt(samples, record, start_s, end_s):
    signals = ecgfuse.read(samples("mitdb") / f"{record}.hea").signals
    return ecgfuse.Recording(signals[:1, 360 * start_s : 360 * end_s], 360, ("II",))


def simulated(lead):
    noise = np.random.default_rng(0).normal(0, 0.005, len(lead))
    return ecgfuse.Recording((lead + noise)[None], 250, ("II",))


def test_a_pause_is_named_first_and_is_not_called_noise(rhythm):
    beats_s = np.r_[0.5:15:0.8, 30.5:45:0.8]
    found = rhythm.predict(simulated(beat_train(beats_s, length_s=45)))
    assert found.uncertain and summary(found).startswith("Pause of 15.6 s, or a lead that came off")
    texts = [*found.warnings, *(span.reason or "" for span in found.timeline)]
    assert any("pause" in text for text in found.warnings) and "nois" not in " ".join(texts)


def test_one_pause_in_minutes_leaves_the_rest_sure(rhythm, samples):
    lead = excerpt(samples, 101, 0, 120).signals[0]
    paused = np.insert(lead, 20_000, np.full(1300, lead[20_000]))
    found = rhythm.predict(ecgfuse.Recording(paused[None], 360, ("II",)))
    assert (found.label, found.uncertain, len(found.events)) == ("sinus", False, 1)
    assert all(span.uncertain for span in found.timeline if span.start_s < 57 < span.end_s)


def test_p_waves_alone_get_no_answer(rhythm):
    time_s = np.arange(5000)[:, None] / 250 - np.arange(0.5, 20, 0.8)
    found = rhythm.predict(simulated(0.15 * np.exp(-((time_s / 0.035) ** 2)).sum(axis=1)))
    assert (found.label, found.heart_rate_bpm) == ("unreadable", None) and "no QRS" in found.reason


def test_real_block_and_flutter_are_named(rhythm, samples):
    block = rhythm.predict(excerpt(samples, 231, 110, 140))
    assert block.uncertain and "AV block" in summary(block)
    flutter = rhythm.predict(excerpt(samples, 207, 45, 63))
    assert flutter.uncertain and summary(flutter).startswith("Ventricular")
    assert not any("nois" in text or "sampling rate" in text for text in flutter.warnings)


@pytest.mark.parametrize("doubtful", [False, True])
def test_a_mixture_is_as_sure_as_its_parts(doubtful):
    answer = {"label": "a", "probabilities": {"a": 0.5, "b": 0.5}}
    mixed = Prediction(
        **answer,
        uncertain=True,
        warnings=[],
        timeline=[Span(**answer, uncertain=doubtful, start_s=k, end_s=k + 60) for k in (0, 60)],
        episodes=[Episode("a", 0, 60), Episode("b", 60, 120)],
        burden={"a": 0.5, "b": 0.5},
    )
    assert accept_mixture(mixed, None, None).uncertain == doubtful


def test_two_models_are_refused_and_not_halved():
    done = CliRunner().invoke(app, ["predict", "a.csv", "--model", "rhythm", "--model", "beats"])
    assert "more than once (rhythm, beats)" in str(done.exception)
