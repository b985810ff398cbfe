"""Faulty signals get no confident answer from the built-in models."""

from dataclasses import replace

import numpy as np
import pytest

from ecgfuse import EcgfuseError, Recording, load_model, read
from ecgfuse.signal.quality import dead_leads

diagnosis = pytest.fixture(scope="module", name="diagnosis")(lambda: load_model("diagnosis"))
rhythm = pytest.fixture(scope="module", name="rhythm")(lambda: load_model("rhythm"))


@pytest.fixture(scope="module")
def normal(samples):
    return read(next(samples("ptbxl").rglob("00009_lr.hea")))


def with_rows(signals, rows, values):
    signals = signals.copy()
    signals[rows] = values
    return signals


def test_a_sound_record_keeps_its_confident_answer(diagnosis, normal):
    found = diagnosis.predict(normal)
    assert (found.labels, found.uncertain, found.warnings) == (["NORM"], False, [])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda x: 10 * x, "scale"),
        (lambda x: x / 4, "scale"),
        (lambda x: x / np.ptp(x, axis=1, keepdims=True), "scale"),
        (np.negative, "polarity"),
        (lambda x: with_rows(x, slice(6, 12), x[:5:-1]), "chest leads"),
        (lambda x: with_rows(x, slice(6, 9), 0), "V1, V2 and V3"),
        (lambda x: with_rows(x, 9, np.nan), "lead V4"),
        (lambda x: with_rows(x, 7, np.random.default_rng(0).normal(0, 0.02, 1000)), "lead V2"),
        (lambda x: with_rows(x, 8, x[7]), "V3 is only a copy"),
    ],
)
def test_a_fault_is_named_and_makes_the_answer_uncertain(diagnosis, normal, fault, words):
    found = diagnosis.predict(replace(normal, signals=fault(normal.signals)))
    assert found.uncertain and all(span.uncertain for span in found.timeline)
    assert any(words in text for text in found.warnings)
    assert not any("cables" in text for text in found.warnings)


@pytest.mark.parametrize("number", [1, 449, 806])
def test_a_lead_with_small_complexes_among_noise_is_not_dead(samples, number):
    recording = read(next(samples("chapman").rglob(f"JS{number:05}.hea")))
    leads = dict(zip(recording.leads, recording.signals, strict=True))
    assert dead_leads(leads, 500, recording.leads) == []


def test_a_model_that_the_fault_cannot_mislead_only_warns(rhythm, normal):
    found = rhythm.predict(replace(normal, signals=-10 * normal.signals))
    assert (found.label, found.uncertain, len(found.warnings)) == ("sinus", False, 2)


def test_one_lead_does_not_stand_in_for_many(diagnosis, normal):
    with pytest.raises(EcgfuseError, match="only one"):
        diagnosis.predict(Recording(normal.signals[1:2], 100, ("II",)), lead="II")
    found = diagnosis.predict(replace(normal, signals=np.tile(normal.signals[1], (12, 1))))
    assert found.label == "unreadable" and "copy" in found.reason


@pytest.mark.parametrize("word", ["pulse", "square"])
def test_a_signal_that_is_no_ecg_is_unreadable(rhythm, word):
    since = np.arange(5000) / 250 % 0.85
    pulse = np.exp(-(((since - 0.2) / 0.08) ** 2)) + 0.4 * np.exp(-(((since - 0.45) / 0.1) ** 2))
    lead = (pulse if word == "pulse" else since < 0.4) + np.random.default_rng(0).normal(
        0, 0.01, 5000
    )
    found = rhythm.predict(Recording(lead[None], 250, ("ch1",)))
    assert (found.label, found.probabilities, found.heart_rate_bpm) == ("unreadable", {}, None)
    assert not any(span.readable for span in found.timeline) and not found.burden


def test_a_page_that_was_read_poorly_makes_every_answer_uncertain(rhythm, normal):
    assert not rhythm.predict(normal).uncertain
    found = rhythm.predict(replace(normal, warnings=("The page was read poorly.",)))
    assert found.uncertain and found.warnings == ["The page was read poorly."]


def test_a_wrong_sampling_rate_makes_the_answer_uncertain(rhythm, samples):
    signals = read(samples("mitdb") / "101.hea").signals[:1, : 45 * 360]
    found = rhythm.predict(Recording(signals, 1000, ("II",)))
    assert found.uncertain and any("sampling rate" in text for text in found.warnings)
