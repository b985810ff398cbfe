import numpy as np
import pytest
from studies import run_study

import ecgfuse
from ecgfuse.datasets.annotations import aami_beats

pytestmark = pytest.mark.slow


def test_a_small_model_of_beats_finds_ventricular_beats_in_a_raw_file(samples, tmp_path):
    folder = samples("mitdb")
    part = {"name": "mitdb", "task": "ds1-ds2", "leads": ["ECG1"], "validation": [106]}
    changes = {
        "dataset.parts": [part],
        "dataset.max_seconds": 60,
        "dataset.classes": ["N", "V"],
        "calibration.weights": {},
        "head.trees": 30,
    }
    study = run_study(tmp_path, changes, "beats")

    whole = ecgfuse.read(folder / "106.hea")
    minutes = ecgfuse.Recording(whole.signals[:, : 360 * 180], whole.rate_hz, whole.leads)
    timeline = ecgfuse.load_model(study.model).predict(minutes).timeline
    beats = [(time_s, label) for time_s, label in aami_beats(folder / "106.atr") if time_s < 180]
    assert len(timeline) == pytest.approx(len(beats), abs=2)
    found_s = np.array([span.start_s + 0.32 for span in timeline])
    called = [timeline[np.abs(found_s - t).argmin()].label for t, label in beats if label == "V"]
    assert called.count("V") > 0.6 * len(called) > 0
