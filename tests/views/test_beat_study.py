import numpy as np
import pytest
from studies import run_study

import ecgfuse
from ecgfuse.datasets.annotations import aami_beats

pytestmark = pytest.mark.slow


def test_a_small_mitdb_ds2_finds_ventricular_beats_in_a_raw_file(samples, tmp_path):
    folder = samples("mitdb")
    changes = {
        "dataset.max_seconds": 60,
        "dataset.classes": ["N", "V"],
        "dataset.validation": [106],
        "training.batch_size": 32,
    }
    study = run_study(tmp_path, changes, "mitdb-ds2")

    whole = ecgfuse.read(folder / "106.hea")
    minutes = ecgfuse.Recording(whole.signals[:, : 360 * 180], whole.rate_hz, whole.leads)
    timeline = ecgfuse.load_model(study.model).predict(minutes).timeline
    beats = [(time_s, label) for time_s, label in aami_beats(folder / "106.atr") if time_s < 180]
    assert len(timeline) == pytest.approx(len(beats), abs=2)
    found_s = np.array([span.start_s + 0.25 for span in timeline])
    called = [timeline[np.abs(found_s - t).argmin()].label for t, label in beats if label == "V"]
    assert called.count("V") > 0.6 * len(called) > 0
