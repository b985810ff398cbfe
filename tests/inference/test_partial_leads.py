"""A 12-lead model on what a printed page shows."""

import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train

import ecgfuse
from ecgfuse.signal.completion import complete

COLUMNS = np.arange(12)[:, None] // 3


def printed(signals):
    return np.where(np.arange(signals.shape[1]) * 4 // signals.shape[1] == COLUMNS, signals, np.nan)


def test_the_hidden_beats_are_put_back_at_their_times():
    leads = np.linspace(-1.5, 1.7, 12)[:, None] * beat_train(IRREGULAR_S)
    leads[4] = np.nan
    filled = complete(printed(leads), 250, 2500)
    assert np.isnan(filled[4]).all()
    assert all(np.corrcoef(filled[k], leads[k])[0, 1] > 0.9 for k in range(12) if k != 4)


def test_noise_is_not_made_into_an_ecg():
    noise = np.random.default_rng(0).normal(size=(12, 2500))
    assert complete(printed(noise), 250, 2500) is None
    assert complete(printed(0 * noise), 250, 2500) is None


@pytest.mark.parametrize(("cut", "shown"), [(printed, "2.5 s"), (lambda x: x[:, :600], "6 s")])
def test_diagnosis_reads_a_page_and_a_short_recording_and_says_so(cut, shown, samples):
    whole = ecgfuse.read(min(samples("ptbxl").rglob("*_lr.hea")))
    model = ecgfuse.load_model("diagnosis")
    part = model.predict(ecgfuse.Recording(cut(whole.signals), whole.rate_hz, whole.leads))
    assert part.probabilities == pytest.approx(model.predict(whole).probabilities, abs=0.2)
    assert any(f"less than the whole ECG: most leads show {shown}" in w for w in part.warnings)
    short = ecgfuse.Recording(whole.signals[:, :400], whole.rate_hz, whole.leads)
    assert "too short" in model.predict(short).reason
